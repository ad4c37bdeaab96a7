"""Names that are legal in Verilog and SystemVerilog."""

import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Container, Iterable

_MAX_LENGTH = 100
_RESERVED = frozenset(
    """
    accept_on alias always always_comb always_ff always_latch and assert assign assume automatic
    before begin bind bins binsof bit break buf bufif0 bufif1 byte case casex casez cell chandle
    checker class clocking cmos config const constraint context continue cover covergroup coverpoint
    cross deassign default defparam design disable dist do edge else end endcase endchecker endclass
    endclocking endconfig endfunction endgenerate endgroup endinterface endmodule endpackage
    endprimitive endprogram endproperty endsequence endspecify endtable endtask enum event
    eventually expect export extends extern final first_match for force foreach forever fork
    forkjoin function generate genvar global highz0 highz1 if iff ifnone ignore_bins illegal_bins
    implements implies import incdir include initial inout input inside instance int integer
    interconnect interface intersect join join_any join_none large let liblist library local
    localparam logic longint macromodule matches medium modport module nand negedge nettype new
    nexttime nmos nor noshowcancelled not notif0 notif1 null or output package packed parameter pmos
    posedge primitive priority program property protected pull0 pull1 pulldown pullup
    pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase randsequence rcmos real realtime
    ref reg reject_on release repeat restrict return rnmos rpmos rtran rtranif0 rtranif1 s_always
    s_eventually s_nexttime s_until s_until_with scalared sequence shortint shortreal showcancelled
    signed small soft solve specify specparam static string strong strong0 strong1 struct super
    supply0 supply1 sync_accept_on sync_reject_on table tagged task this throughout time
    timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand trior trireg type typedef union
    unique unique0 unsigned until until_with untyped use uwire var vectored virtual void wait
    wait_order wand weak weak0 weak1 while wildcard wire with within wor xnor xor
    mailbox process semaphore std bool wreal TOP
    """.split()  # noqa: SIM905
)
# NAME.h would hide one of C's own headers, and Windows keeps the others for devices.
_TAKEN_FILES = re.compile(
    r"std(int|def|io|lib|bool|arg)|inttypes|limits|math|float|complex|signal|errno|ctype|features"
    r"|con|prn|aux|nul|(com|lpt)\d",
    re.I,
)
# Quartus ignores a module that has the name of one of its primitives, in any case.
_QUARTUS_PRIMITIVES = re.compile(
    r"carry(_sum)?|cascade|clklock|exp|(row_)?global|[lm]cell|lut_(in|out)put|opndrn|soft|tri|wire"
    r"|dff(e|ea|eas)?|(jk|sr|t)ffe?|d?latch|gnd|vcc|not|xn?or|b?n?(and|or)([23468]|12)"
    r"|alt_((in|io|out)buf|outbuf_tri)(_diff)?|alt_bidir_(buf|diff)",
    re.I,
)


def module_name(wanted: str, ports: Container[str] = ()) -> str:
    """`wanted` if it is a plain identifier, and otherwise the nearest one."""
    letters = unicodedata.normalize("NFKD", wanted.replace("\u00df", "ss"))
    name = letters.encode("ascii", "ignore").decode()[:_MAX_LENGTH]
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        name = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_") or "core"
    if len(letters) > _MAX_LENGTH or any(c.isalnum() and not c.isascii() for c in letters):
        # Names that differ only in what was dropped must not share a folder.
        name += f"_{zlib.crc32(letters.encode(errors='replace')) & 0xFFFFFF:06x}"
    if name[0].isdigit():
        return f"core_{name}"
    is_taken = name in _RESERVED or name in ports or _TAKEN_FILES.fullmatch(name)
    return f"{name}_core" if is_taken or _QUARTUS_PRIMITIVES.fullmatch(name) else name


def with_adapted_name(verilog: bytes, name: str) -> bytes:
    """A file whose module has the name of a Quartus primitive, as if it had been adapted."""
    plain = name.removesuffix("_core")
    if not _QUARTUS_PRIMITIVES.fullmatch(plain) or re.search(rf"\b{name}\b".encode(), verilog):
        return verilog
    return re.sub(rf"(\bmodule\s+{plain})\b".encode(), rb"\1_core", verilog)


class SignalNames:
    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._uses: Counter[str] = Counter({*_RESERVED, *taken})

    def unique(self, wanted: str) -> str:
        name = wanted
        while name in self._uses:
            self._uses[wanted] += 1
            name = f"{wanted}_{self._uses[wanted]}"
        self._uses[name] = 1
        return name
