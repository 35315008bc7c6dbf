"""A study as the text of a study file."""

from typing import Any

from tepga.io.store.study import RULES
from tepga.model.study.study import Study


def study_keys(study: Study) -> dict[str, Any]:
    """Only the keys that were set, so that the others go on following the defaults."""
    return {"format": study.format} | study.model_dump(exclude_unset=True, exclude_none=True)


def study_text(study: Study, comment: str) -> str:
    import tomli_w

    keys = study_keys(study)
    rules = "".join(f"\n[[{RULES}]]\n{tomli_w.dumps(rule)}" for rule in keys.pop(RULES, ()))
    return f"# {comment}\n{tomli_w.dumps(keys)}{rules}"
