"""Jobs that do what a test tells them to, and write down every start of a chunk."""

import json
import os
import time
from pathlib import Path

from quantail.errors import InvalidInputError
from quantail.jobs.records import Plan

READER = "tests.jobs.toy:Toy"
SECRET_LOSS = "987654.321"

if Path(os.environ.get("TOY_SICK_WHILE", "")).is_file():
    raise ImportError("As when NumPy cannot be loaded.")


def plan(total=1, diary=None, name="job", trouble=None):
    """`trouble` maps a chunk's index to what goes wrong at each attempt. After those, it succeeds."""
    request = json.dumps({"diary": str(diary), "name": name, "trouble": trouble or {}})
    return Plan("toy", request, str(hash(request)), json.dumps(list(range(total))), total)


def starts(diary):
    """The name, chunk and process id of each start, in order."""
    lines = Path(diary).read_text().splitlines() if Path(diary).exists() else []
    return [(name, int(chunk), int(pid)) for name, chunk, pid in map(str.split, lines)]


class Toy:
    def __init__(self, request):
        self.diary, self.name, self.trouble = json.loads(request).values()

    def run(self, chunk):
        attempt = sum(start[:2] == (self.name, chunk) for start in starts(self.diary))
        with Path(self.diary).open("a") as diary:
            diary.write(f"{self.name} {chunk} {os.getpid()}\n")
        match self.trouble.get(str(chunk), [])[attempt : attempt + 1]:
            case ["raise"]:
                raise KeyError(SECRET_LOSS)
            case ["refuse"]:
                raise InvalidInputError("losses", "Will never do.")
            case ["refuse oddly"]:
                raise InvalidInputError("losses", "Not \0 or \ud800.")
            case ["die"]:
                os._exit(7)
            case ["wait"]:
                while not Path(f"{self.diary}.go").exists():
                    time.sleep(0.02)
        return chunk * chunk

    def combine(self, outcomes):
        return json.dumps(list(outcomes))
