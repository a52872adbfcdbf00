"""Small PSS/E RAW texts, laid out as each revision has it."""

ORDER = (
    "bus,load,fixed shunt,generator,branch,system switching device,transformer,area,two-terminal dc,vsc dc line,"
    "impedance correction,multi-terminal dc,multi-section line,zone,inter-area transfer,owner,facts device,"
    "switched shunt,gne,induction machine,substation"
)
SINCE = {"system switching device": 34, "induction machine": 33, "substation": 34}


class Writer:
    def __init__(self, revision):
        self.revision = revision

    def since(self, revision, text):
        return text * (self.revision >= revision)

    def rates(self, a, b, c):
        return f"{a},{b},{c}" + self.since(34, ",999" * 9)

    def bus(self, number, kv=230, kind=1):
        return f"{number},'Mühl, A/{number}',{kv},{kind},1,1,1,1.0,0.0" + self.since(33, ",1.05,0.95,1.08,0.92")

    def generator(self, bus=1, name="1", status=1, remote=0, wind="0,1"):
        return (
            f"{bus},'{name}',30,0,50,-40,1.02,{remote},{self.since(35, '0,')}100,0,1,0,0,1,{status},100,200,20,"
            f"{self.since(35, '0,')}1,1,0,1,0,1,0,1,{wind}"
        )

    def line(self, ends, shunts="0,0,0,0", status=1):
        name = self.since(34, "'name',")
        return f"{ends},'1',0,0.1,0.02,{name}{self.rates(100, 120, 110)},{shunts},{status},1,0,1,1"

    def winding(self, windv, nomv=0, angle=0, mva=60, table=0):
        rates = self.rates(mva, 1.5 * mva, 0)
        return f"{windv},{nomv},{angle},{rates},0,0,{self.since(35, '0,')}1.1,0.9,1.1,0.9,33,{table},0,0,0"

    def transformer(self, ends, impedances, *windings, codes="1,1,1", magnetising="0,0", status=1):
        first = f"{ends},'1',{codes},{magnetising},2,'T',{status},1,1,0,1,0,1,0,1" + self.since(33, ",'YNd1'")
        return "\n".join([first, impedances, *windings])

    def switched_shunt(self, bus, mvar, status=1):
        name, node, on = (self.since(35, text) for text in ("'1',", "0,", "1,"))
        return f"{bus},{name}1,0,{status},1.05,0.95,0,{node}100,'',{mvar},{on}4,15"

    def text(self, **sections):
        """Bus 1, with a generator, and bus 2, unless the sections say otherwise."""
        sections = {"bus": [self.bus(1, kind=3), self.bus(2)], "generator": [self.generator()]} | sections
        lines = [self.since(34, "@!IC,SBASE,REV\n") + f"0, 100.0, {self.revision}, 0, 1, 60 / made up", "It's", ""]
        if self.revision >= 34:
            lines += ["GENERAL, THRSHZ=0.0001", 'RATING, 1, "RATE1", "SET 1"', "0 / END OF SYSTEM-WIDE DATA"]
        for section in ORDER.split(","):
            if self.revision >= SINCE.get(section, 32):
                lines += sections.get(section.replace(" ", "_").replace("-", "_"), [])
                lines.append(f"0 / END OF {section.upper()} DATA")
        return "\n".join([*lines, "Q", ""])

    def two_terminal(self, setting, mode=1, compounding=0):
        converter = "1,30,5,0,10,230,1,1,1.5,0.5,0.00625,0,0,0,'1',0"
        return f"'DC 1',{mode},10,{setting},500,0,{compounding},0,'I',0,20,1\n1,{converter}\n2,{converter}"

    def vsc(self, mw):
        rest = "1.0,100,1,50,150,0,1,60,-60,0,100"
        return f"'VSC',1,2\n1,1,1,200,{rest}\n2,2,1,{mw},{rest}"

    def everything(self):
        windings = self.winding(1.05), self.winding(1, mva=40), self.winding(1, angle=30, mva=20, table=1)
        converters = [f"{bus},1,30,5,0,10,230,1,1,1.5,0.5,0.00625,{value},1,0,1" for bus, value in ((1, 500), (2, 70))]
        return self.text(
            bus=[self.bus(1, kind=3), self.bus(2), self.bus(3, 115, 2), self.bus(4, 20), self.bus(5, kind=4)],
            load=["2,'1',1,1,1,50,10,5,2,4,-3,1,1", "2,'2',0,1,1,8,1,0,0,0,0,1,1", "5,'1',1,1,1,9,1,0,0,0,0,1,1"],
            fixed_shunt=["2,'1',1,1,4", "2,'2',1,0,6", "3,'1',0,0,7"],
            generator=[self.generator(), self.generator(1, "a ", remote=2), self.generator(3, status=0)],
            branch=[self.line("1,-2"), self.line("1,2", "0,-0.1,0,0"), self.line("2,5"), self.line("1,2", status=0)],
            system_switching_device=[f"1,2,'@1',0.0001,{self.rates(90, 0, 0)},0,1,1,2,'open'"],
            transformer=[
                self.transformer("2,3,0", "0,0.1,100", self.winding(1.05), "1,0"),
                self.transformer("2,3,4", "0,0.3,100,0,0.5,100,0,0.4,100,1,0", *windings),
            ],
            area=["1,1,25,10,'NORTH'"],
            two_terminal_dc=[self.two_terminal(200)],
            vsc_dc_line=[self.vsc(100)],
            impedance_correction=["1,0.9,1.1,0,1.1,0.9,0,0,0,0" if self.revision > 33 else "1,0.9,1.1,1.1,0.9"],
            multi_terminal_dc=["'MT',2,2,1,1,1,0,0", *converters, "1,1,1,1,'A'", "2,2,1,1,'B'", "1,2,'1',1,5,0"],
            multi_section_line=["1,3,'&1',1,2"],
            inter_area_transfer=["1,2,'A',12"],
            facts_device=["'STATCOM',2,0,1,0,0,1.0,75"],
            switched_shunt=[self.switched_shunt(3, 15), self.switched_shunt(4, 30, status=0)],
            gne=["'G','MODEL',1,2,1,1,0", "1,1,2", "0.5", "0"],
            induction_machine=["3,'1',1,1,2,1,1,1,1,1,5,0,1,4"],
            substation=["1,'S',0,0,0.1", "1,'N',1,1", "0 / END OF SUBSTATION NODE DATA", "0", "0"],
        )
