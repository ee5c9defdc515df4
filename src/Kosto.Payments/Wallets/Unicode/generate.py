#!/usr/bin/env python3
"""Prints nfkc.txt from the Unicode Character Database that comes with Python."""
import unicodedata


def codes(text):
    return " ".join(f"{ord(letter):X}" for letter in text)


print(f"# kosto-nfkc-v1, made by generate.py from Unicode {unicodedata.unidata_version} (Unicode, Inc., https://www.unicode.org/license.txt).")
print("# In hex: C, a code point and its combining class; D, a code point and its decomposition; P, a code point and the pair that composes to it.")
for point in range(0x110000):
    letter = chr(point)
    if 0xAC00 <= point <= 0xD7A3:
        continue  # Hangul syllables follow from arithmetic.
    if unicodedata.combining(letter):
        print(f"C {point:X} {unicodedata.combining(letter):X}")
    if unicodedata.normalize("NFKD", letter) != letter:
        print(f"D {point:X} {codes(unicodedata.normalize('NFKD', letter))}")
    pair = unicodedata.decomposition(letter).split()
    if len(pair) == 2 and not pair[0].startswith("<") and unicodedata.normalize("NFC", letter) == letter:
        print(f"P {point:X} {int(pair[0], 16):X} {int(pair[1], 16):X}")
