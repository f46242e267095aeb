"""Vendors' text exports of one small peak, with "|" for the separator."""

TIMES, PEAK = [1.0, 1.005, 1.01, 1.015], [0, 2, 5, 1]


def rows(template, scale=1):
    pairs = enumerate(zip(TIMES, PEAK, strict=True))
    return "".join(template.format(n=n, t=t, y=y * scale) + "\n" for n, (t, y) in pairs)


def shimadzu(*sections, file="run"):
    head = f"[Header]\nApplication Name|LabSolutions\nData File Name|C:\\data\\{file}\n\n"
    peaks = "[Peak Table(Ch1)]\n# of Peaks|2\nPeak#|R.Time|Area\n1|1.010|88\n2|1.500|99\n\n"
    return head + peaks + "\n".join(sections)


def shimadzu_lc(name="LC Chromatogram(Detector A-Ch1)", scale=1000, fields=""):
    return (
        f"[{name}]\nInterval(msec)|300\n# of Points|4\nIntensity Units|mV\n"
        f"Intensity Multiplier|{1 / scale}\n{fields}R.Time (min)|Intensity\n"
    ) + rows("{t:.5f}|{y}", scale)


def shimadzu_ms(ion="1-1 TIC", scale=1):
    header = "Ret.Time|Absolute Intensity|Relative Intensity"
    return f"[MS Chromatogram]\nm/z|{ion}\n# of Points|4\n{header}\n" + rows(
        "{t:.3f}|{y}|50.00", scale
    )


def masshunter(title="+EI TIC Scan my run.D", scale=1):
    return f'#"{title}"\n#Point|X(Minutes)|Y(Counts)\n' + rows("{n}|{t}|{y}", scale)


def chromtab(run="run", *signals):
    head = (
        f'"Path"|"File"|"Date Acquired"|"Sample"|"Misc"\n"C:\\data\\"|"{run}.D"|"1 May"|"7"|" "\n'
    )
    return head + "".join(
        f'"{kind}: {run}.D\\{file}"\n' + rows("{t:.3f}|{y:.3f}", n)
        for n, (kind, file) in enumerate(signals or [("TIC", "data.ms")], 1)
    )


def chromeleon(columns="Step (s)|Value (mAU)", template="{t:.6f}|n.a.|{y:.6f}"):
    return (
        "File Path|chrom://pc/run\nChannel|UV_VIS_1\n\nInjection Information:\nInjection|7\n"
        "Dilution Factor|1.0000\n\nChromatogram Data Information:\nData Points|4\n\n"
        f"Chromatogram Data:\nTime (min)|{columns}\n" + rows(template)
    )


def ezchrom(channels=1, title="Seconds", multiplier="1.000000"):
    def field(name, value, unit=""):
        return f"{name}:" + f"|{value}" * channels + f"{unit}\n"

    return (
        f"Version:|3\nMaxchannels:|{channels}\nSample ID:|7\n"
        + field("Sampling Rate", "2.000000", "|Hz")
        + field("Total Data Points", 4, "|Pts.")
        + field("X Axis Title", title)
        + field("Y Axis Title", "mVolts")
        + field("X Axis Multiplier", multiplier)
        + field("Y Axis Multiplier", "0.001")
        + "".join(rows("{y}", 1000 * (n + 1)) for n in range(channels))
    )


def empower(head='"SampleName"|"Channel"|"Det. Units"\n"12"|"ELSD Signal"|"LSU"\n'):
    return head + rows("{t:g}|{y}")


EMPOWER_PDA = '"SampleName"|"Vial"\n"12"|"3"\nWavelength|  210.5|211.7\nTime\n' + rows(
    "{t}|  {y}|7"
)

# By file name. Each reads as PEAK at TIMES in minutes.
ONE_CHANNEL = {
    "lc.txt": shimadzu(shimadzu_lc()),
    "lc without wavelength.txt": shimadzu(shimadzu_lc(scale=100, fields="Wavelength(nm)|nm\n")),
    "with pump.txt": shimadzu(shimadzu_lc("LC Status Trace(Pump A Pressure)"), shimadzu_lc()),
    "gc.txt": shimadzu(shimadzu_lc("Chromatogram (Ch1)", 1)),
    "gcms.txt": shimadzu(shimadzu_ms(), "[MS Spectrum]\nm/z|Absolute Intensity\n50|9\n51|9\n"),
    "masshunter.csv": masshunter(),
    "annotated.csv": "#Point|X(Minutes)|Y(Counts)|Note\n" + rows("{n}|{t}|{y}|9"),
    "chromeleon.txt": chromeleon(),
    "chromeleon 6.txt": chromeleon().replace("Chromatogram Data:", "Raw Data:"),
    "tic_front.csv": "D:\\data\\1.D 01 Jan 20  01:00 pm\nStart of data points\n" + rows("{t}|{y}"),
    "CHROMTAB.CSV": chromtab(),
    "FID1A.CSV": rows("{t}|{y}"),
    "usual.arw": empower(),
    "renamed.txt": empower(),
    "no fields.arw": empower(""),
    "one field.arw": empower('"SampleName"\n"7"\n'),
    "numbers.arw": empower('"SampleName"|"Injection"\n"0.995"|"1"\n'),
    "bare numbers.arw": empower("SampleName|Injection\n0.5|1\n"),
    "own field.arw": empower('"SampleName"|"Batch"\n"0.5"|1\n'),
    "fields down.arw": empower('"SampleName"|"7"\n"System Name"|"Alliance"\n"Vial"|3\n'),
    "one field down.arw": empower('"SampleName"|"mix"\n'),
}
