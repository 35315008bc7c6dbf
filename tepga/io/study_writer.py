"""A study as the text of a study file."""

from tepga.model.study import Study


def study_text(study: Study, comment: str) -> str:
    """Only the keys that were set, so that the others go on following the defaults."""
    import tomli_w

    keys = {"format": study.format} | study.model_dump(exclude_unset=True, exclude_none=True)
    return f"# {comment}\n{tomli_w.dumps(keys)}"
