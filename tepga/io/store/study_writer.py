"""A study as the text of a study file."""

from typing import Any

from tepga.io.store.study import LISTS
from tepga.model.study.study import Study


def study_keys(study: Study) -> dict[str, Any]:
    """Only the keys that were set, so that the others go on following the defaults."""
    return {"format": study.format} | study.model_dump(exclude_unset=True, exclude_none=True)


def study_text(study: Study, comment: str) -> str:
    import tomli_w

    keys = study_keys(study)
    # tomli_w would write a short list of tables on one line.
    tables = [
        tomli_w.dumps({name: table}).replace(f"[{name}]", f"[[{name}]]", 1)
        for name in LISTS
        for table in keys.pop(name, ())
    ]
    return "\n".join([f"# {comment}\n{tomli_w.dumps(keys)}", *tables])
