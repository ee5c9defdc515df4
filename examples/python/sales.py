"""Reads a file of sales. It comes along with analyse.py, because it lies beside it."""
import csv
import sys
from datetime import date
from decimal import Decimal, InvalidOperation
from typing import NamedTuple


class Sale(NamedTuple):
    day: date
    region: str
    revenue: Decimal


def read_sales(path):
    # Spreadsheets put a byte-order mark before the header, which utf-8-sig drops.
    with open(path, encoding="utf-8-sig", newline="") as file:
        rows = csv.DictReader(file, restval="")
        try:
            return [to_sale(row) for row in rows]
        except KeyError as column:
            sys.exit(f"{path} has no column {column}.")
        except (ValueError, InvalidOperation):
            sys.exit(f"{path}, line {rows.line_num}: expected UTF-8, a date such as 2026-01-31 and plain numbers.")


def to_sale(row):
    return Sale(date.fromisoformat(row["date"]), row["region"].strip(), int(row["quantity"]) * Decimal(row["price"]))
