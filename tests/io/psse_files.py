"""One grid with every kind of element, as each revision of RAW and as RAWX."""

import json

NINE = ",0" * 9  # ratings 4 to 12


def raw_sections(revision):
    def since(first, text, before=""):
        return text if revision >= first else before

    more = since(34, NINE)
    control = f"{more},0,0{since(35, ',0')},1.1,0.9,1.1,0.9,33"
    kinds = {1: "230,3", 2: "230,1", 3: "115,1", 4: "13.8,1"}
    shunts = {bus: since(31, "", ",0.5,20" if bus == 2 else ",0,0") for bus in kinds}
    switched = f"3{since(35, ',A')},1{since(32, ',0,1')},1.05,0.95,0{since(35, ',0')},100,' ',-6"
    sections = {
        "system-wide": since(34, 'GENERAL, THRSHZ=0.0001\nRATING, 1, "RATE1 ", "NORMAL"', None),
        "bus": "\n".join(
            f"{bus},'B {bus}',{kinds[bus]}{shunts[bus]},1,{bus // 3 + 7},{since(31, '1,1,0', '1,0,1')}" for bus in kinds
        ),
        "load": "3,'1',1,1,1,120,30,0,0,0,0,1",
        "fixed shunt": since(31, "2,'1',1,0.5,20", None),
        "generator": f"1,'G',60,0,40,-30,1.02,0{since(35, ',0')},100,0,1,0,0,1,1,100,300,10{since(35, ',0')},1,1",
        "branch": "1,2,'1',0.01,0.1,0.02" + since(34, ",''") + f",150,160,170{more},0,0.03,0,0,1{since(31, ',1')},42\n"
        "2,4,'1',0,0.2,0" + since(34, ",''") + f",50,0,0{more},0,0,0,0,0",
        "system switching device": since(34, "", None),
        "transformer": f"2,3,0,'1',1,1,1,0,0,2,'Mill',1\n0,0.05,100\n1.05,0,0,130,143,156{control},4\n1,0\n"
        f"1,3,4,'T',1,1,1,0,0,2,'',1\n0,0.1,100,0,0.2,100,0,0.24,100\n1,0,0,100,110,120{control},0\n"
        f"1,0,0,60,66,72{control},0\n1,0,30,40,44,48{control},0",
        "area": "",
        "two-terminal DC": "7,1,10,-500,500\n1,2\n2,2",
        "VSC DC": "'V',1,10\n1,1,1,110,1,1000,1,0\n3,2,1,97,1,0,0,3000",
        "switched shunt (30)": since(31, None, switched),
        "impedance correction": since(34, "4,0.9,0.8,0,1.1,1.2,0,0,0,0", "4,0.9,0.8,1.1,1.2"),
        "multi-terminal DC": "9,3,1,1,1,2,400,0\n"
        + "".join(
            f"{bus},4,10,8,0,19,0,1,1,1,1,0.01,{setting},1,0,1\n" for bus, setting in ((1, 30), (2, 500), (3, -20))
        )
        + "1,1\n1,5,'1',29",
        "multi-section line": f"1,4,'&1'{since(31, ',1')},2",
        "zone": "7,'NORTH'",
        "inter-area transfer": "",
        "owner": "",
        "FACTS": "5,2,3,1,-15",
        "switched shunt": since(31, switched, None),
        "GNE": since(32, "", None),
        "induction machine": since(33, "", None),
        "substation": since(
            34, "1,'S',48.5,-2.25,0.1\n1,'N',1,1\n2,'M',1,1\n0\n1,2,'1','B',2,1,1\n0\n1,1,'M','G'\n0", None
        ),
    }
    return {name: text for name, text in sections.items() if text is not None}


def raw(revision, **changes):
    """`changes` has the text of sections, with _ for a blank in their names. None leaves one out."""
    sections = raw_sections(revision) | {name.replace("_", " "): text for name, text in changes.items()}
    body = "".join(f"{text}\n0 / END OF {name} DATA\n".lstrip() for name, text in sections.items() if text is not None)
    return f"0, 100.0{f', {revision}' * (revision > 30)}\ntitle\n\n{body}Q\n"


def table(fields, *rows):
    return {"fields": fields.split(), "data": list(rows)}


def rawx(**changes):
    windings = " ".join(f"windv{n} ang{n} wdg{n}rate1 wdg{n}rate2 wdg{n}rate3 tab{n}" for n in "123")
    network = {
        "caseid": table("ic sbase rev", 0, 100.0, 35),
        "bus": table("ibus ide baskv zone", [1, 3, 230, 7], [2, 1, 230, 7], [3, None, 115, 8], [4, 1, 13.8, 8]),
        "load": table("ibus loadid pl ql", [3, "1", 120, 30]),
        "fixshunt": table("ibus stat gl bl", [2, 1, 0.5, 20]),
        "generator": table("ibus machid qt qb vs pt pb", [1, "G", 40, -30, 1.02, 300, 10]),
        "acline": table(
            "ibus jbus stat rpu xpu bpu rate1 rate2 rate3 bi len",
            [1, 2, 1, 0.01, 0.1, 0.02, 150, 160, 170, 0.03, 42],
            [2, 4, 0, 0, 0.2, 0, 50],
        ),
        "transformer": table(
            f"ibus jbus kbus ckt name x1_2 x2_3 x3_1 {windings}",
            [2, 3, 0, "1", "Mill", 0.05, None, None, 1.05, 0, 130, 143, 156, 4],
            [1, 3, 4, "T", "", 0.1, 0.2, 0.24, 1, 0, 100, 110, 120, 0, 1, 0, 60, 66, 72, 0, 1, 30, 40, 44, 48, 0],
        ),
        "twotermdc": table("name mdc rdc setvl vschd ipr ipi", ["7", 1, 10, -500, 500, 1, 2]),
        "vscdc": table(
            "name rdc ibus1 type1 dcset1 aloss1 bloss1 ibus2 type2 dcset2 minloss2",
            ["V", 10, 1, 1, 110, 1000, 1, 3, 2, 97, 3000],
        ),
        "impcor": table("itable tap refact imfact", [4, 0.9, 0.8, 0], [4, 1.1, 1.2, 0]),
        "ntermdc": table("name mdc vconv", ["9", 1, 2]),
        "ntermdcconv": table("name ib setvl", ["9", 1, 30], ["9", 2, 500], ["9", 3, -20]),
        "msline": table("ibus jbus mslid dum1", [1, 4, "&1", 2]),
        "facts": table("name ibus jbus mode pdes", ["5", 2, 3, 1, -15]),
        "swshunt": table("ibus stat binit", [3, 1, -6]),
        "sub": table("isub lati long", [1, 48.5, -2.25]),
        "subnode": table("isub inode ibus", [1, 1, 1]),
    }
    return json.dumps({"general": {"version": "35.5"}, "network": network | changes}, indent=1)


FILES = {**{str(revision): raw(revision) for revision in range(30, 36)}, "rawx": rawx()}
