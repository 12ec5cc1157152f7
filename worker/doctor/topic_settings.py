"""Whether one of the worker's topics keeps what is written to it."""

from collections.abc import Iterator

from confluent_kafka import KafkaException

from worker.doctor.finding import Finding, fault, warning
from worker.doctor.survey import Survey
from worker.kafka.cluster import explained
from worker.kafka.permissions import DENIED
from worker.kafka.roles import DEFAULT_RECORD, Role
from worker.kafka.topics import topic_config
from worker.text import counted, some


def check_settings(survey: Survey, name: str, role: Role) -> Iterator[Finding]:
    """Nothing, if all is well."""
    with explained(f"read the configuration of the topic {name!r}"):
        try:
            config = topic_config(survey.cluster, name)
        except KafkaException as error:
            if error.args[0].code() not in DENIED:
                raise
            yield warning(
                f"the settings of {name!r} cannot be checked",
                "grant this principal DescribeConfigs on it",
            )
            return
    yield from _cleanup(name, role, config)
    yield from _record_size(survey, name, role, int(config["max.message.bytes"]))
    yield from _replication(survey, name, config)


def _cleanup(name: str, role: Role, config: dict[str, str]) -> Iterator[Finding]:
    if wrong := role.policy_fault(config["cleanup.policy"]):
        yield fault(f"{name!r} {wrong}", f"set cleanup.policy={role.policy} on it")
    elif (lag := int(config.get("min.compaction.lag.ms") or 0)) < role.compaction_lag:
        yield warning(
            f"{name!r} has min.compaction.lag.ms={lag}, so Kafka may erase a replaced record "
            "that a recovering worker needs",
            f"set min.compaction.lag.ms={role.compaction_lag} on it",
        )


def _record_size(survey: Survey, name: str, role: Role, size: int) -> Iterator[Finding]:
    takes = f"{name!r} takes records of {size:,} bytes"
    remedy = f"set max.message.bytes={role.usual_record} on it"
    if size < role.least_record:
        yield fault(f"{takes}, too few for a stream's state", remedy)
    elif size < DEFAULT_RECORD and not survey.settings.manage_topics:
        yield fault(f"{takes}, and with manage_topics false the worker assumes 1 MiB", remedy)
    elif size < DEFAULT_RECORD:
        yield warning(f"{takes}, which may be too few for a stream of many channels", remedy)


def _replication(survey: Survey, name: str, config: dict[str, str]) -> Iterator[Finding]:
    partitions = survey.topics[name].partitions
    replicas = min(len(partition.replicas) for partition in partitions)
    needed = int(config.get("min.insync.replicas") or 1)
    brokers = len(survey.cluster.brokers)
    has = f"{name!r} has {counted(replicas, 'replica')}"
    more = "add replicas with kafka-reassign-partitions.sh"
    if replicas < (asked := survey.settings.replication_factor or 0):
        yield warning(f"{has}, and replication_factor is {asked}", more)
    elif replicas == 1 < brokers:
        yield warning(f"{has} among {brokers} brokers, so one lost disk loses its records", more)
    if needed > replicas:
        yield warning(
            f"{has} and min.insync.replicas={needed}, so an older Kafka refuses every write",
            f"lower min.insync.replicas, or {more}",
        )
    elif needed == 1 and replicas > 2:
        yield warning(
            f"{has} and min.insync.replicas=1, so a confirmed record may be on one disk alone",
            "set min.insync.replicas=2 on it",
        )
    if short := [p.id for p in partitions if len(p.isr) < min(needed, len(p.replicas))]:
        yield fault(
            f"{name!r} has too few replicas in sync to take writes, on partition {some(short)}",
            "bring back the brokers that hold its replicas",
        )
    if replicas > 1 and config.get("unclean.leader.election.enable") == "true":
        yield warning(
            f"{name!r} may elect a leader that lacks confirmed records",
            "set unclean.leader.election.enable=false on it",
        )
