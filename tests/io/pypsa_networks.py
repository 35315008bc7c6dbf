"""Small PyPSA networks as the text of their tables, and ways to save them."""

import csv
from pathlib import Path

import h5py
import numpy as np

# Two buses: 100 MW at 10 a MWh can cross the line, and the rest of 150 MW costs 50.
PAIR = {
    "buses": "name,v_nom\nA,200\nB,200\n",
    "lines": "name,bus0,bus1,x,s_nom\nL,A,B,40,100\n",
    "generators": "name,bus,p_nom,marginal_cost\ncheap,A,500,10\ndear,B,500,50\n",
    "loads": "name,bus,p_set\ntown,B,150\n",
}

# Most of what is read, in a grid that is congested in several places.
MESH = {
    "network": "name,pypsa_version,srid\nmesh,1.4.0,4326\n",
    "snapshots": ",snapshot,objective,stores,generators\n"
    "0,2030-01-01 00:00:00,4,2,4\n1,2030-01-01 02:00:00,6,3,6\n2,2030-01-01 05:00:00,2,1,2\n",
    "buses": "name,v_nom,x,y,carrier,country\nN,380,9,54,AC,DK\nE,380,12,52,AC,DE\nS,380,10,49,AC,DE\n"
    "W,220,7,51,AC,DE\nV,220,6,50,AC,DE\nP,320,9,55,DC,\nQ,320,8,52,DC,\nR,320,10,48,DC,\n",
    "line_types": "name,r_per_length,x_per_length,c_per_length,i_nom\nown,0.05,0.3,10,1\n",
    "lines": "name,bus0,bus1,type,length,num_parallel,x,r,s_nom,s_max_pu,active,v_ang_max\n"
    "1,N,E,Al/St 240/40 4-bundle 380.0,200,2,0,0,500,0.7,True,inf\n2,E,S,own,250,0.5,0,0,300,1,True,inf\n"
    "3,W,V,,0,1,12,1,400,1,True,2.5\n4,N,S,,0,1,30,1,900,1,False,inf\n"
    "5,P,Q,,0,1,0,2,90,1,True,inf\n6,Q,R,,0,1,0,3,200,1,True,inf\n7,P,R,,0,1,0,9,200,1,True,inf\n",
    "lines-s_max_pu": ",2\n0,1\n1,0.4\n2,0.8\n",
    "transformers": "name,bus0,bus1,x,s_nom,tap_ratio,tap_side,phase_shift,phase_shift_min,phase_shift_max\n"
    "1,N,W,0.12,300,1.05,1,2,0,0\n2,S,V,0.1,250,0.97,0,0,-1,1\n",
    "links": "name,bus0,bus1,p_nom,p_min_pu,efficiency\nin,N,P,250,0,0.97\nout,R,S,200,-1,1\n",
    "carriers": "name,co2_emissions\ngas,0.2\n",
    "generators": "name,bus,p_nom,p_min_pu,p_max_pu,marginal_cost,carrier,efficiency,sign,active\n"
    "wind,N,1200,0,1,1.5,,1,1,True\ncoal,E,400,0.1,0.9,30,,1,1,True\ngas,S,900,0,1,70,gas,0.5,1,True\n"
    "old,S,900,0,1,1,,1,1,False\nkilowatts,V,400000,0,1,0.2,,1,0.001,True\n",
    "generators-p_max_pu": ",wind\n0,0.9\n1,0.6\n2,0.1\n",
    "loads": "name,bus,p_set\nsouth,S,0\nworks,S,100\nwest,V,180\nroofs,E,0\n",
    "loads-p_set": ",south,roofs\n0,200,40\n1,600,-30\n2,700,60\n",
    "storage_units": "name,bus,p_nom,max_hours,efficiency_store,efficiency_dispatch,marginal_cost,"
    "cyclic_state_of_charge,state_of_charge_initial\nlake,S,60,4,0.9,0.85,2,False,50\ncell,W,30,2,0.95,0.95,0,True,0\n",
}


def write_folder(folder: Path, tables: dict[str, str]) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder


def write_netcdf(path: Path, tables: dict[str, str]) -> Path:
    """The same tables in the layout of `export_to_netcdf`. The snapshots are those of `MESH`."""
    with h5py.File(path, "w") as data:
        for kind, text in tables.items():
            header, *rows = csv.reader(text.splitlines())
            columns = dict(zip(header, zip(*rows, strict=True), strict=True))
            if kind == "network":
                data.attrs.update({f"network_{key}": cells[0] for key, cells in columns.items()})
            elif "-" in kind:
                name = kind.replace("-", "_t_")
                data[name], data[f"{name}_i"] = np.array(rows, float)[:, 1:], header[1:]
            else:
                data[kind if kind == "snapshots" else f"{kind}_i"] = columns.pop(header[0])
                for key, cells in columns.items():
                    data[f"{kind}_{key}"] = [0, 2, 5] if key == "snapshot" else _array(cells)
        data["snapshots_snapshot"].attrs["units"] = np.bytes_("hours since 2030-01-01 00:00:00")
    return path


def _array(cells: tuple[str, ...]) -> object:
    if set(cells) <= {"True", "False"}:
        return np.array([cell == "True" for cell in cells], np.int8)
    try:
        return np.array(cells, float)
    except ValueError:
        return cells
