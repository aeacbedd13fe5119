"""How files start that are no tables."""

import re

_OTHERS = {
    "a pickle, which can run code and is never loaded": rb"\x80[\x02-\x05]",
    "an old or encrypted Excel file": rb"\xd0\xcf\x11\xe0",
    "an OpenDocument file": rb"PK\x03\x04.{26}mimetypeapplication/vnd.oasis",
    "compressed twice": rb"\x1f\x8b|\xfd7zXZ\0|BZh[1-9]1AY&SY",
    "a Zstandard, 7z or RAR archive": rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a",
    "a tar archive": rb".{257}ustar(\x0000|  \0)",
    "an HDF5, NetCDF or MATLAB file": rb"\x89HDF|CDF[\1\2\5]|MATLAB \d\.\d MAT",
    "a Feather or Arrow file": rb"ARROW1\0|FEA1\0",
    "an SQLite database": rb"SQLite format 3\0",
    "an R data file": rb"RD[XA][23]\n|X\n\0\0\0",
    "a Stata, SPSS or SAS file": rb"<stata_dta>|\$FL[23]@|\0{12}\xc2\xea\x81|HEADER RECORD\*{7}",
    "a PDF file or a picture": rb"%PDF-|\x89PNG|\xff\xd8\xff",
    "HTML or XML": rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype |html[ >]|\?xml |table[ >]))",
    "a Git LFS pointer": rb"version https://git-lfs",
    "a FASTA or FASTQ file": rb"[>@][^\n]*\n([A-Z]{20,}|[ACGTUNacgtun]{6,})(\r?\n|$)",
}
_NETWORKS = {
    "XMLBIF": rb"(?i:\s*<.{0,4000}?<bif[ >]|<bif[ >])",
    "GeNIe": rb"(\s*<.{0,1000}?)?<smile[ >]",
    "Hugin": rb"(?:\s|%[^\n]*\n)*+(net|class \w+)\s*\{",
    "UAI": rb"\s*(BAYES|MARKOV)\s+\d+\s+\d",
    "Netica": rb"// ~->\[DNET",
    "DSC": rb'\s*belief network "',
}
# Possessive repeats never backtrack, so that no file takes more than linear time.
BIF_BLANK = r"(?:\s++|//[^\n]*+|/\*.*?\*/)*+"
BIF_START = rf"(?is){BIF_BLANK}(?:network|variable)\b[^\n,;{{]*+{BIF_BLANK}\{{"


def refuse_networks(data: bytes) -> None:
    """Refuse a Bayesian network in another format than BIF."""
    for name, start in _NETWORKS.items():
        if re.match(start, data[:65_536].removeprefix(b"\xef\xbb\xbf"), re.DOTALL):
            way_out = "Load it with pgmpy or pyAgrum, and pass it to Network or save it as BIF."
            raise ValueError(f"this is a network in the {name} format. {way_out}")


def refuse_others(data: bytes) -> None:
    """Refuse what is known to be no table that can be read."""
    refuse_networks(data)
    for kind, start in _OTHERS.items():
        if re.match(start, data, re.DOTALL):
            raise ValueError(f"this is {kind}. Save it as CSV, with one record a line.")
