"""Whether the topics exist, with the right numbers of partitions."""

from collections.abc import Iterator

from worker.doctor.finding import Finding, fault, ok, warning
from worker.doctor.survey import Survey
from worker.doctor.topic_settings import check_settings
from worker.kafka.permissions import DENIED, creation_refusal
from worker.kafka.roles import Role
from worker.text import counted, some


def check_input(survey: Survey, name: str) -> Iterator[Finding]:
    """A sensor, reference or fault topic."""
    is_sensor = name in survey.settings.topics
    subject = f"the {'sensor' if is_sensor else 'reference'} topic {name!r}"
    if name in survey.absent:
        yield fault(f"{subject} does not exist", "create it, or correct its name in the settings")
    elif name in survey.topics:
        summary = ok(f"{subject} has {counted(survey.partitions[name], 'partition')}")
        yield from list(_leaders(survey, name)) or [summary]
    elif not is_sensor:  # for a sensor topic, the check of the ACLs has said so
        yield warning(
            f"{subject} cannot be checked: this principal lacks Describe on it",
            "grant it, unless `calibrate` runs as another principal",
        )


def check_own(survey: Survey, name: str, role: Role, source: str | None) -> Iterator[Finding]:
    """One of the worker's topics. A changelog has the sensor topic `source`."""
    wanted = survey.partitions.get(source or "")
    if name in survey.absent:
        yield from _absent(survey, name, role, wanted)
    elif name in survey.topics:
        count, is_sound = survey.partitions[name], True
        for findings in (
            _leaders(survey, name),
            _partitions(survey, name, source, wanted),
            check_settings(survey, name, role),
        ):
            for finding in findings:
                is_sound = False
                yield finding
        if is_sound:
            yield ok(f"{name!r} has {counted(count, 'partition')}, and safe settings")


def _absent(survey: Survey, name: str, role: Role, partitions: int | None) -> Iterator[Finding]:
    if not survey.settings.manage_topics:
        shape = [counted(partitions, "partition")] if partitions else []
        shape += map("=".join, ({"cleanup.policy": role.policy} | role.config).items())
        yield fault(
            f"{name!r} does not exist, and manage_topics is false",
            f"create it with {', '.join(shape)}; or set manage_topics to true",
        )
    elif (refusal := creation_refusal(survey.cluster, name, partitions or 1)) is None:
        yield ok(f"{name!r} does not exist yet; the worker will create it")
    elif refusal.code() not in DENIED:  # for a denial, the check of the ACLs has said so
        yield fault(
            f"{name!r} does not exist, and Kafka would not create it: {refusal.str()}",
            "correct replication_factor, or create the topic yourself",
        )


def _leaders(survey: Survey, name: str) -> Iterator[Finding]:
    if down := sorted(set(range(survey.partitions[name])) - set(survey.led(name))):
        yield fault(
            f"{name!r} has no leader for partition {some(down)}",
            "bring back the brokers that hold its replicas",
        )


def _partitions(
    survey: Survey, name: str, source: str | None, wanted: int | None
) -> Iterator[Finding]:
    if wanted is None or (count := survey.partitions[name]) == wanted:
        return
    counts = f"{source!r} has {counted(wanted, 'partition')} and its changelog {name!r} has {count}"
    if count > wanted:
        yield fault(
            f"{counts}, so the state is of another topic, and the worker refuses it",
            "use a new app id, or stop the workers and delete the changelog; "
            "every stream starts afresh",
        )
    elif survey.settings.manage_topics:
        yield warning(
            counts,
            "restart the workers, which grow the changelog; keys that moved start afresh",
        )
    else:
        yield fault(
            f"{counts}, and manage_topics is false",
            f"give the changelog {wanted} partitions; keys that moved start afresh",
        )
