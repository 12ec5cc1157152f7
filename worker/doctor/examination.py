"""Every check, in order. One that fails does not stop the others."""

from collections.abc import Iterator

from worker.config.settings import Settings
from worker.doctor.access import check_acls
from worker.doctor.connection import check_brokers, check_security
from worker.doctor.finding import Finding, fault, ok
from worker.doctor.models import check_models
from worker.doctor.progress import check_progress
from worker.doctor.records import check_records
from worker.doctor.survey import Survey
from worker.doctor.topics import check_input, check_own
from worker.errors import ShiftwatchError
from worker.kafka.cluster import Cluster
from worker.kafka.contact import NoContactError
from worker.kafka.roles import CHANGELOG, MODELS, OUTPUT
from worker.kafka.security import security_options
from worker.text import counted

Check = tuple[str, Iterator[Finding]]


def examine(settings: Settings) -> Iterator[tuple[str, Finding]]:
    """Each finding with the name of its check, as it is made. Raises UsageError before any."""
    settings.require_topics()
    servers = settings.servers
    security_options(settings.security)  # reads the section's files
    monitors = counted(len(settings.monitors), "monitor")
    yield "settings", ok(f"the app id {settings.app_id!r} has {monitors}, at {servers}")
    yield from _guarded("settings", check_security(settings.security))
    try:
        cluster = Cluster(settings)
        yield from _guarded("connection", check_brokers(cluster))
        survey = Survey(cluster)
    except ShiftwatchError as error:
        yield "connection", _failure(error)
        return
    for name, findings in _checks(survey):
        yield from _guarded(name, findings)


def _checks(survey: Survey) -> Iterator[Check]:
    settings = survey.settings
    yield "acls", check_acls(survey)
    for topic in dict.fromkeys(settings.topics + survey.references):
        yield "topics", check_input(survey, topic)
    for topic in settings.topics:
        yield "topics", check_own(survey, settings.changelog(topic), CHANGELOG, topic)
    yield "topics", check_own(survey, settings.models, MODELS, None)
    for topic in (settings.alerts, settings.dead_letters):
        yield "topics", check_own(survey, topic, OUTPUT, None)
    for topic in settings.topics:
        yield "progress", check_progress(survey, topic)
    yield "models", check_models(survey)
    for topic in settings.topics:
        yield "records", check_records(survey, topic)


def _guarded(name: str, findings: Iterator[Finding]) -> Iterator[tuple[str, Finding]]:
    try:
        for finding in findings:
            yield name, finding
    except ShiftwatchError as error:
        yield name, _failure(error)


def _failure(error: ShiftwatchError) -> Finding:
    if isinstance(error, NoContactError):
        return fault(error.fault, error.remedy)
    return fault(str(error), "check the cluster's health and the other faults, and run this again")
