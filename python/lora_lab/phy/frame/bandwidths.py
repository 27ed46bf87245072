"""The bandwidths of LoRa radios, and the rounded labels under which datasheets print them."""

_SUB_GHZ_HZ = 125e3
_SX1280_HZ = 1625e3

# True bandwidth: its labels. The SX127x datasheet has one decimal, and the SX126x's two.
_LABELS_HZ = {
    _SUB_GHZ_HZ / 16: (7_800, 7_810),
    _SUB_GHZ_HZ / 12: (10_400, 10_420),
    _SUB_GHZ_HZ / 8: (15_600, 15_620, 15_630),
    _SUB_GHZ_HZ / 6: (20_800, 20_830),
    _SUB_GHZ_HZ / 4: (31_200, 31_300),
    _SUB_GHZ_HZ / 3: (41_700, 41_670),
    _SX1280_HZ / 8: (203_000, 200_000),
    _SX1280_HZ / 4: (406_000, 400_000),
    _SX1280_HZ / 2: (812_000, 800_000, 813_000),
    _SX1280_HZ: (1_600_000,),
}
_TRUE_HZ: dict[float, float] = {label: true for true, labels in _LABELS_HZ.items() for label in labels}

# All that radios offer, the most common first.
RADIO_BANDWIDTHS_HZ = (125e3, 250e3, 500e3, 62.5e3, *sorted(_LABELS_HZ, reverse=True))


def true_bandwidth_hz(bw_hz: float) -> float:
    """The bandwidth in Hz that a datasheet's label stands for. Any other number comes back as it is.

    A radio set to "41.7 kHz" sends at 125/3 kHz. The difference of 0.08 % is enough to lose every frame.

    >>> round(true_bandwidth_hz(41.7e3), 2), true_bandwidth_hz(812e3), true_bandwidth_hz(100e3)
    (41666.67, 812500.0, 100000.0)
    """
    return _TRUE_HZ.get(round(bw_hz, 6), bw_hz)  # 10.4 * 1e3 need not be a whole number


def meant_bandwidth_hz(bw_hz: float, sample_rate: float) -> float:
    """As `true_bandwidth_hz`, but the number itself where the samples are too few to hold the true one."""
    true_hz = true_bandwidth_hz(bw_hz)
    return true_hz if true_hz <= sample_rate else bw_hz


def label_note(bw_hz: float, used_hz: float, literal_switch: str) -> str | None:
    """What to tell a user who gave `bw_hz` and got `used_hz`, or None if it is no label.

    `literal_switch` is the flag or argument with which that user keeps a number as it is.
    """
    true_hz = true_bandwidth_hz(bw_hz)
    if true_hz == bw_hz:
        return None
    label = f"a bandwidth of {bw_hz:.10g} Hz is the datasheets' label for {true_hz:.8g} Hz"
    if used_hz == true_hz:
        return f"{label}, which is used: {literal_switch} keeps the number as it is"
    return f"{label}, but that does not fit in the sample rate: the number is used as it is"
