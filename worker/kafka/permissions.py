"""Asking the cluster what this principal may do, without doing any of it."""

from collections.abc import Iterable, Mapping
from typing import Any

from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.cimpl import NewTopic

from worker.config.settings import Settings
from worker.errors import ShiftwatchError
from worker.kafka.acls import Acl, command_acls
from worker.kafka.cluster import Cluster, explained
from worker.kafka.retrying import NO_COORDINATOR, retried
from worker.kafka.topics import BROKER_DEFAULT

DENIED = KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.GROUP_AUTHORIZATION_FAILED

# Both clients' words for a denial, and ours for a topic that a denial may be hiding.
_SYMPTOMS = "authoriz", "does not exist", "has not appeared"


def missing_acls(cluster: Cluster, needs: Iterable[Acl]) -> list[Acl]:
    """Those known to be lacking. Kafka tells only Describe and Create for a topic not yet made."""
    needs = list(dict.fromkeys(needs))
    if cluster.is_built_in:
        return []
    with explained("find out this principal's ACLs"):
        resources = dict.fromkeys((need.kind, need.name) for need in needs)
        answers = {resource: _describe(cluster, *resource) for resource in resources}
        return [need for need in needs if _lacks(cluster, need, answers[need.kind, need.name])]


def creation_refusal(
    cluster: Cluster, name: str, partitions: int = BROKER_DEFAULT
) -> KafkaError | None:
    """Why the cluster would not create this topic. It is only asked to validate the request."""
    request = NewTopic(name, partitions, cluster.settings.replication_factor or BROKER_DEFAULT)
    asked = cluster.admin.create_topics(
        [request], validate_only=True, request_timeout=cluster.timeout
    )
    error: Any = asked[name].exception()
    return None if error is None else error.args[0]


def with_missing_acls(
    error: ShiftwatchError, command: str, settings: Settings, flags: Mapping[str, object]
) -> ShiftwatchError | None:
    """A better error, if ACLs may be why a command failed. Kafka's denials name no operation."""
    if not settings.bootstrap or not any(words in str(error).lower() for words in _SYMPTOMS):
        return None
    try:
        cluster = Cluster(settings)
        needs = command_acls(command, settings, flags, cluster.partition_counts())
        missing = ", ".join(map(str, missing_acls(cluster, needs)))
    except ShiftwatchError:
        return None
    if not missing:
        return None
    return ShiftwatchError(f"this principal lacks the ACLs: {missing} (it failed with: {error})")


def _describe(cluster: Cluster, kind: str, name: str) -> Any:
    """The resource's description, or the KafkaError that came in its place."""
    admin = cluster.admin
    options = {"include_authorized_operations": True, "request_timeout": cluster.timeout}
    try:
        if kind == "topic":
            return admin.describe_topics(TopicCollection([name]), **options)[name].result()
        return retried(
            lambda: admin.describe_consumer_groups([name], **options)[name].result(),
            NO_COORDINATOR,
            cluster.timeout,
        )
    except KafkaException as error:
        return error.args[0]


def _lacks(cluster: Cluster, need: Acl, description: Any) -> bool:
    if isinstance(description, KafkaError):
        code = description.code()
        if code in DENIED:
            # Whether a hidden topic exists is unknown, and DescribeConfigs is not implied.
            return need.operation not in ("Create", "DescribeConfigs")
        if code == KafkaError.UNKNOWN_TOPIC_OR_PART:
            refusal = creation_refusal(cluster, need.name) if need.operation == "Create" else None
            return refusal is not None and refusal.code() in DENIED
        if code == KafkaError.GROUP_ID_NOT_FOUND:
            return False
        raise KafkaException(description)
    # A broker that does not report operations gives none, though it has just allowed Describe.
    allowed = description.authorized_operations
    names = {operation.name.replace("_", "") for operation in allowed or ()}
    return bool(names) and need.operation.upper() not in names
