"""A three-bus case folder that tests alter one file at a time."""

FILES = {
    "buses.csv": "bus,load_mw\n1,0\n2,80.5\n7,1200\n",
    "generators.csv": "bus,p_min_mw,p_max_mw\n1,10,1500\n",
    "corridors.csv": (
        "from_bus,to_bus,existing,max_new,x_pu,rating_mw,cost\n1,2,1,2,0.4,100,40\n1,7,0,3,0.25,700,38.5\n"
    ),
}


def write_case(folder, **files):
    """`buses="..."` replaces buses.csv and `study="..."` adds study.toml. None leaves a file out."""
    named = {f"{name}.{'toml' if name == 'study' else 'csv'}": content for name, content in files.items()}
    for name, content in (FILES | named).items():
        if content is not None:
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder
