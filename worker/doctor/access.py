"""Whether this principal may do all that the worker does."""

from collections.abc import Iterator

from worker.doctor.finding import Finding, fault, ok
from worker.doctor.survey import Survey
from worker.kafka.acls import worker_acls
from worker.kafka.permissions import missing_acls


def check_acls(survey: Survey) -> Iterator[Finding]:
    """Also notes what is lacking in the survey, so that later checks do not trip over it."""
    survey.lacking = missing_acls(survey.cluster, worker_acls(survey.settings, survey.partitions))
    for need in survey.lacking:
        hidden = need.kind == "topic" and need.name in survey.hidden
        note = ", which looks missing without it" * hidden
        yield fault(
            f"this principal lacks {need}{note}",
            f"kafka-acls.sh --bootstrap-server {survey.settings.servers} --command-config FILE "
            f"--add --allow-principal User:NAME --operation {need.operation} "
            f"--{need.kind} {need.name}",
        )
    if not survey.lacking:
        yield ok("the worker lacks no ACL on its groups, or on the topics that exist")
