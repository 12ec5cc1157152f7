"""A rendered pod as a local process: its command, variables, files and user, with no cluster."""

import os
import re
import shlex
import subprocess
import sys
import warnings
from functools import cache
from http.client import HTTPConnection
from pathlib import Path

from tests.chart.rendering import ROOT

# What an image would hold. Python may be in a home folder that the pod's user cannot enter.
VENV, PYTHON = Path(sys.prefix).resolve(), Path(sys.base_prefix)
SYSTEM = "/usr", "/bin", "/sbin", "/lib", "/lib64", "/dev", "/proc", "/sys"
IMAGE_VARIABLES = {"PATH": f"{VENV}/bin:/usr/bin:/bin", "PYTHONPATH": str(ROOT)}
INHERITED = "LD_LIBRARY_PATH", "OPENBLAS_NUM_THREADS"


@cache
def can_confine():
    """Whether this user may make a mount namespace, and become another user in it."""
    trial = "unshare --mount sh -c 'mount --bind /usr /usr && chroot / setpriv --reuid=1 true'"
    if os.geteuid() == 0 and not subprocess.run(trial, shell=True, capture_output=True).returncode:
        return True
    warnings.warn("no mount namespace: pods run as this user, with their paths moved", stacklevel=1)
    return False


class Pod:
    """Starts at once. `sources` has the entries of each ConfigMap and Secret, by kind and name.

    Where it `can_confine`, the volumes are at their declared paths in a root that is otherwise
    read-only, and the user is the pod's. Elsewhere the paths are moved into `folder`.
    """

    def __init__(self, manifest, sources, folder, claims=()):
        self.spec = manifest["spec"]
        (self.container,) = self.spec["containers"]
        self._folder, self._log = folder, folder / "log"
        self._mounts = {mount["mountPath"]: mount for mount in self.container["volumeMounts"]}
        volumes = {volume["name"]: volume for volume in self.spec["volumes"]}
        volumes |= {claim["metadata"]["name"]: {} for claim in claims}
        for path, mount in self._mounts.items():
            self._fill(self.volume(path), volumes[mount["name"]], sources)
        variables = IMAGE_VARIABLES | {k: os.environ[k] for k in INHERITED if k in os.environ}
        variables |= {entry["name"]: self._moved(entry["value"]) for entry in self.container["env"]}
        call = [*self.container["command"], *self.container["args"]]
        if can_confine():
            call = self._confined(call)
        else:
            variables["TMPDIR"] = str(self.volume("/tmp"))
        with self._log.open("wb") as output:
            self.process = subprocess.Popen(
                call, env=variables, stdout=output, stderr=output, cwd=folder
            )

    @property
    def log(self):
        return self._log.read_text()

    def volume(self, path):
        """Where the volume that is mounted at this path really is."""
        return self._folder / self._mounts[path]["name"]

    def get(self, port, path, timeout=10):
        """The status and text from a named port; no status if nothing answers in time."""
        numbers = {entry["name"]: entry["containerPort"] for entry in self.container["ports"]}
        assert self.process.poll() is None, self.log
        connection = HTTPConnection("127.0.0.1", numbers[port], timeout=timeout)
        try:
            connection.request("GET", path)
            answer = connection.getresponse()
            return answer.status, answer.read().decode()
        except OSError:
            return None, ""
        finally:
            connection.close()

    def passes(self, probe):
        declared = self.container[probe]
        return self.get(**declared["httpGet"], timeout=declared["timeoutSeconds"])[0] == 200

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _fill(self, folder, volume, sources):
        files, mode = {}, volume.get("projected", {}).get("defaultMode", 0o644)
        if "configMap" in volume:
            entries = sources["ConfigMap", volume["configMap"]["name"]]
            files = {name: self._moved(text) for name, text in entries.items()}
        for source in volume.get("projected", {}).get("sources", ()):
            entries = sources["Secret", source["secret"]["name"]]
            files |= {item["path"]: entries[item["key"]] for item in source["secret"]["items"]}
        folder.mkdir(parents=True)
        folder.chmod(0o755 if files else 0o775)
        for name, text in files.items():
            (folder / name).write_text(text)
            (folder / name).chmod(mode)
        if can_confine():
            for path in folder, *folder.iterdir():
                os.chown(path, 0, self.spec["securityContext"]["fsGroup"])

    def _moved(self, text):
        if can_confine():
            return text
        paths = "|".join(map(re.escape, self._mounts))
        return re.sub(paths, lambda found: str(self.volume(found[0])), text)

    def _confined(self, call):
        root, user = self._folder / "root", self.spec["securityContext"]
        image = [path for path in map(Path, SYSTEM) if path.exists()] + [PYTHON, VENV, ROOT]
        binds = {path: (path, True) for path in image}
        for path, mount in self._mounts.items():
            binds[Path(path)] = self.volume(path), mount.get("readOnly", False)
        steps = [["umask", "022"], ["mkdir", root], ["mount", "-t", "tmpfs", "image", root]]
        for target, (source, _) in sorted(binds.items()):  # a folder before those inside it
            steps += [["mkdir", "-p", f"{root}{target}"]]
            steps += [["mount", "--rbind", source, f"{root}{target}"]]
        locked = [f"{root}{target}" for target, (_, read_only) in binds.items() if read_only]
        locked += [root] * self.container["securityContext"]["readOnlyRootFilesystem"]
        steps += [["mount", "-o", "remount,bind,ro", target] for target in locked]
        become = [f"--reuid={user['runAsUser']}", f"--regid={user['runAsGroup']}"]
        become += [f"--groups={user['fsGroup']}", "--no-new-privs", "--bounding-set=-all"]
        steps += [["exec", "unshare", f"--root={root}", "setpriv", *become, *call]]
        script = " && ".join(shlex.join(map(str, step)) for step in steps)
        return ["unshare", "--mount", "--propagation=private", "sh", "-c", script]
