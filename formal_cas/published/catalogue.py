"""The published sets. `sets/` has the spec of each, and the SHA-256 of its files."""

from dataclasses import dataclass
from importlib import resources
from pathlib import PurePosixPath

from formal_cas.errors import InputError

INSTANCES = "instances.csv"
# For each spec that has no advisory table of its own.
_GRID = '\n[grid]\npreset = "auto"\n'
_PAPER = "Kyle D. Julian and Mykel J. Kochenderfer"


@dataclass(frozen=True)
class PublishedSet:
    name: str
    repository: str  # on GitHub
    commit: str
    licence: str
    credit: str
    instances: str = ""  # A benchmark has no spec, but this file that lists its instances.
    branch: str | None = None  # where the files are not on the default one

    @property
    def origin(self) -> str:
        return f"https://github.com/{self.repository}/tree/{self.commit}"

    @property
    def clone_command(self) -> str:
        branch = f"--branch {self.branch} " if self.branch else ""
        return f"git clone {branch}https://github.com/{self.repository}"

    def hashes(self) -> dict[str, str]:
        """By the file's path in the repository."""
        rows = map(str.split, self._text("sha256").splitlines())
        return {path: digest for digest, path in rows}

    def stored_name(self, path: str) -> str:
        """A benchmark's files stay side by side, as its list expects."""
        name = PurePosixPath(path).name
        if self.instances:
            return INSTANCES if name == self.instances else name
        return f"networks/{name}"

    def spec(self) -> str:
        text = self._text("toml")
        return text if "[[advisories]]" in text else text + _GRID

    def _text(self, suffix: str) -> str:
        sets = resources.files("formal_cas.published") / "sets"
        return (sets / f"{self.name}.{suffix}").read_text("utf-8")


SETS = (
    PublishedSet(
        "vertical-dasc",
        "sisl/VerticalCAS",
        "e5d03f1e5b0598f0e9904e3a5e96a81d2fa995db",
        "MIT, copyright (c) 2018 kjulian3",
        f"The VerticalCAS networks of {_PAPER} (DASC 2019).",
        branch="dasc",
    ),
    PublishedSet(
        "vertical-45",
        "sisl/VerticalCAS",
        "7edae51b7cf348e8341b4a4d01897d7513c8e64c",
        "MIT, copyright (c) 2018 kjulian3",
        f"Earlier and wider VerticalCAS networks, by {_PAPER}.",
    ),
    PublishedSet(
        "horizontal",
        "sisl/HorizontalCAS",
        "bc56a28cfe70b0486b6875deacfda947500bddcb",
        "MIT, copyright (c) 2019 Stanford Intelligent Systems Laboratory",
        f"The HorizontalCAS networks of {_PAPER} (DASC 2019).",
    ),
    PublishedSet(
        "arch-vcas",
        "verivital/ARCH-COMP2024",
        "f1a113120cb9145474d68a87244c3f11d8e5893c",
        "None is stated, so ask the owners before you pass the files on",
        "The networks of the VCAS benchmark of ARCH-COMP 2024.",
    ),
    PublishedSet(
        "acas-xu",
        "guykatzz/ReluplexCav2017",
        "60b482eec832c891cb59c0966c9821e40051c082",
        "CC BY 4.0, https://creativecommons.org/licenses/by/4.0/",
        "By Julian et al. (DASC 2016), and published with Katz et al. (CAV 2017); copyright their "
        "authors and Stanford University. They come from an early prototype of ACAS Xu, and are "
        "not the system that flies.",
    ),
)
BENCHMARK = PublishedSet(
    "vnn-comp",
    "stanleybak/vnncomp2021",
    "90419aadcf06cf543ce5c1706cae1059dc9fa6cf",
    "None is stated, so ask the owners before you pass the files on",
    "VNN-COMP's ACAS Xu benchmark: the networks of Julian et al. (DASC 2016), without their "
    "scaling, and the ten properties of Katz et al. (CAV 2017).",
    instances="acasxu_instances.csv",
)
NAMES = ", ".join(one.name for one in (*SETS, BENCHMARK))


def published_set(name: str) -> PublishedSet:
    for one in (*SETS, BENCHMARK):
        if one.name == name:
            return one
    raise InputError(f"{name!r} is not a published set; the sets are {NAMES}")
