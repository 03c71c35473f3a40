"""A validated request as the queue stores it."""

import hashlib
import json
from typing import Any

from pydantic_core import to_json

from quantail.jobs.records import Plan
from quantail.operations.jobs.base import Work
from quantail.operations.jobs.kinds import JobRequest


def plan_job(body: JobRequest) -> Plan:
    chunks = Work(body.root).split()
    document = body.model_dump(mode="json", by_alias=True, exclude_unset=True)
    # With sorted names, the digest depends neither on the caller's order nor on that of this release's schema.
    digest = hashlib.sha256(to_json(_sorted(document))).hexdigest()
    return Plan(
        body.root.kind, to_json(document).decode(), digest, json.dumps(chunks, separators=(",", ":")), len(chunks)
    )


def _sorted(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _sorted(value[name]) for name in sorted(value)}
    return list(map(_sorted, value)) if isinstance(value, list) and value and isinstance(value[0], dict) else value
