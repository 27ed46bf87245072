"""How far the counted SER with oversampling lies from the prediction, which is for one sample per chip."""

from gnuradio.lora_lab import Link, sweep, theory

ERRORS = 5000
LINKS = [Link(7, -9, oversampling=2), Link(7, -9, oversampling=16), Link(12, -23, oversampling=2)]
LINKS += [Link(7, snr_db, sir_db, oversampling=4) for snr_db, sir_db in ((-6, 3), (-3, 3), (0, 1))]


def main() -> None:
    print(
        "| SF | samples per chip | SNR, dB | SIR, dB | counted SER | predicted | loss, dB |\n"
        + "|--:" * 7
        + "|"
    )
    records = sweep.simulate(LINKS, errors=ERRORS, max_symbols=10**8, seed=1, engine="array")
    for link, record in zip(LINKS, records, strict=True):
        best_db, worst_db = (
            record["snr_db"]
            - theory.required_snr(link.sf, link.sir_db, link.effective_model, ser=record[bound])
            for bound in ("ser_low", "ser_high")
        )
        print(
            f"| {link.sf} | {link.oversampling} | {link.snr_db:g} | {link.sir_db or 'none'} "
            f"| {record['ser']:.2e} | {record['ser_predicted']:.2e} | {best_db:.2f} to {worst_db:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
