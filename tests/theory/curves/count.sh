#!/bin/sh
# Counts the curves in this folder again. test_theory_curves.py holds the theory to them.
set -eu
cd "$(dirname "$0")"

count() {
    name=$1
    shift
    lora-lab simulate "$@" --errors 4000 --max-symbols 4e6 --seed 1 --engine array --method none \
        --output "$name.csv" --overwrite
}

count collisions --sf 7 --snr -10,-7,-4 --sir 3 --frame-len 10 --overlap random
count four_peaks --sf 7 --snr -8,-5 --sir -2 --tau 64.5
count other_sf --sf 7 --snr -4,0 --sir -10 --model continuous --interferer-sf 8
count crowd --sf 6 --snr -4,0 --sir 0 --model continuous --interferers 4 --interferer-cfo random --frame-len 8
count fading --sf 7 --snr -4,6 --sir 6 --model continuous --fading rice --rice-k 6 --detector coherent
count packets_hard --sf 7 --snr -8,-4 --sir 1 --model continuous --overlap random --payload-len 16 --cr 4/8
count packets_soft --sf 7 --snr -8 --sir 1 --model continuous --overlap random --payload-len 16 --decoding soft
rm -f ./*.checkpoint
