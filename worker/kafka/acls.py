"""The ACLs that each command needs. docs/security.md has the same list."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from worker.config.settings import Settings


class Acl(NamedTuple):
    """Read, Write and Alter each imply Describe."""

    operation: Literal["Read", "Write", "Describe", "DescribeConfigs", "Create", "Alter"]
    kind: Literal["topic", "group"]
    name: str

    def __str__(self) -> str:
        return f"{self.operation} on the {self.kind} {self.name!r}"


def worker_acls(settings: Settings, partitions: Mapping[str, int]) -> list[Acl]:
    """For `run`. Here and below, `partitions` has the count of each topic that exists."""
    changelogs = {topic: settings.changelog(topic) for topic in settings.topics}
    outputs = [*changelogs.values(), settings.alerts, settings.dead_letters]
    needs = [Acl("Read", "group", settings.app_id)]
    needs += reading(settings, [*changelogs, *changelogs.values(), settings.models])
    needs += [Acl("Write", "topic", name) for name in outputs]
    needs += _managing(settings, [*outputs, settings.models], partitions)
    for topic, changelog in changelogs.items():
        if settings.manage_topics and 0 < partitions.get(changelog, 0) < partitions.get(topic, 0):
            needs.append(Acl("Alter", "topic", changelog))
    return needs


def command_acls(
    command: str, settings: Settings, flags: Mapping[str, object], partitions: Mapping[str, int]
) -> list[Acl]:
    """For a command or subcommand, by its last word. Nothing for one that is not listed."""
    models, topic = settings.models, str(flags.get("topic"))
    publishing = [Acl("Write", "topic", models), *_managing(settings, [models], partitions)]
    match command:
        case "run":
            return worker_acls(settings, partitions)
        case "calibrate":
            topics = [
                name
                for monitor in settings.monitors
                for name in (() if flags.get("file") else monitor.reference_topics)
                + (() if flags.get("fault_file") else monitor.fault_topics)
            ]
            topics += [models] if flags.get("if_missing") else []
            return reading(settings, topics) + publishing
        case "list" | "show":
            return reading(settings, [models])
        case "publish" | "withdraw":
            return reading(settings, [models]) + publishing
        case "reset":
            read = reading(settings, [settings.changelog(topic), models])
            return [Acl("Describe", "topic", topic), *read, *publishing]
        case "produce":
            created = [topic] if flags.get("create") else []
            return [Acl("Write", "topic", topic), *_managing(settings, created, partitions)]
        case "alerts":
            return reading(settings, [settings.alerts])
    return []


def reading(settings: Settings, topics: Iterable[str]) -> list[Acl]:
    """For reading these outside any group. librdkafka looks up a coordinator all the same."""
    needs = [Acl("Read", "topic", name) for name in topics]
    return [*needs, Acl("Describe", "group", settings.reader_group)] if needs else []


def _managing(settings: Settings, topics: list[str], partitions: Mapping[str, int]) -> list[Acl]:
    if not settings.manage_topics:
        return []
    creating = [Acl("Create", "topic", name) for name in topics if name not in partitions]
    return creating + [Acl("DescribeConfigs", "topic", name) for name in topics]
