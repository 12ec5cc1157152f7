"""What a changelog has held, read by rules written out here and not by the worker's reader."""

from collections import Counter, defaultdict

from worker.service.marker import MARKER_KEY, Marker


class History:
    def __init__(self, app, topic):
        self.tables = defaultdict(dict)
        self.switches = defaultdict(list)
        """For each partition: from which offset which version of the models applied."""
        self.strays = Counter()
        self.uncovered = set()
        """Where compaction would keep a stray and drop the true record."""
        self._app, self._topic, self._read = app, topic, Counter()

    def update(self):
        """Take in the new records. This must be done before compaction removes them."""
        for message in self._app.read(self._topic, self._read):
            partition, offset, key = message.partition(), message.offset(), message.key()
            self._read[partition] = offset + 1
            if int(dict(message.headers() or ()).get("at", offset)) != offset:
                self.strays[partition] += 1
                self.uncovered.add((partition, key))
                continue
            self.uncovered.discard((partition, key))
            self.tables[partition][key] = message.value()
            if key == MARKER_KEY:
                marker, switches = Marker.from_bytes(message.value()), self.switches[partition]
                if not switches or switches[-1][1] != marker.models:
                    switches.append((marker.position, marker.models))
        return self
