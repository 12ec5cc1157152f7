"""Users of the secured broker who have the ACLs that docs/security.md lists."""

import re
from pathlib import Path

from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from tests.support.deployment import wait_until

PAGE = Path(__file__).parents[2] / "docs/security.md"


def documented_acls(command, app_id, *, manage_topics=True):
    """(operation, kind, name) from the page's table, for APP.sensors and APP.reference."""
    names = {"APP": app_id, "SENSORS": f"{app_id}.sensors", "REFERENCE": f"{app_id}.reference"}
    found = set()
    for line in PAGE.read_text().partition("## ACLs")[2].splitlines():
        if line.startswith("| `"):
            commands, kind, resources, always, managing = line.split("|")[1:-1]
            if f"`{command}`" in commands:
                found |= {
                    (operation, kind.strip(), re.sub("[A-Z]+", lambda m: names[m[0]], name))
                    for operation in re.findall(r"\w+", always + managing * manage_topics)
                    for name in re.findall("`(.+?)`", resources)
                }
    assert found, command
    return found


def set_acls(admin, user, acls):
    """Give the user these and no others, and wait until the broker knows."""
    principal, anything = f"User:{user}", (AclOperation.ANY, AclPermissionType.ANY)
    own = AclBindingFilter(
        ResourceType.ANY, None, ResourcePatternType.ANY, principal, None, *anything
    )
    admin.delete_acls([own])[own].result()
    bindings = [
        AclBinding(
            ResourceType[kind.upper()],
            name.removesuffix("*"),
            ResourcePatternType["PREFIXED" if name.endswith("*") else "LITERAL"],
            principal,
            "*",
            AclOperation[operation.replace("Configs", "_Configs").upper()],
            AclPermissionType.ALLOW,
        )
        for operation, kind, name in acls
    ]
    for creation in admin.create_acls(bindings).values() if bindings else ():
        creation.result()
    wait_until(lambda: set(admin.describe_acls(own).result()) == set(bindings), "the ACLs")
