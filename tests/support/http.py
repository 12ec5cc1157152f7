"""Asking a worker on loopback."""

import json
from contextlib import closing
from http.client import HTTPConnection

from prometheus_client.parser import text_string_to_metric_families


class Client:
    def __init__(self, port):
        self.port = port

    def get(self, path, method="GET"):
        """The status and the text; the status is None while nothing listens."""
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=30)) as connection:
            try:
                connection.request(method, path)
            except ConnectionRefusedError:
                return None, ""
            answer = connection.getresponse()
            return answer.status, answer.read().decode()

    def probes(self):
        return self.get("/healthz")[0], self.get("/readyz")[0]

    def streams(self, query):
        status, text = self.get(f"/stream?{query}")
        assert status == 200, text
        return json.loads(text)["streams"]

    def scrape(self):
        status, text = self.get("/metrics")
        assert status == 200, text
        return Scrape(text)


class Scrape:
    def __init__(self, text):
        self.text = text
        self.families = list(text_string_to_metric_families(text))
        self.samples = [sample for family in self.families for sample in family.samples]

    def values(self, name, **labels):
        return [
            sample.value
            for sample in self.samples
            if sample.name == f"shiftwatch_{name}" and labels.items() <= sample.labels.items()
        ]

    def total(self, name, **labels):
        values = self.values(name, **labels)
        assert values, (name, labels)
        return sum(values)
