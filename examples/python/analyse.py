"""Summarises sales by region, and writes each month's revenue to by-month.csv.

    kosto run --local analyse.py --dir data::/data --out out -- /data/sales.csv
"""
import argparse
import csv
import statistics
from collections import defaultdict

from sales import read_sales

parser = argparse.ArgumentParser(description="Summarise sales by region.")
parser.add_argument("file", help="a CSV file with the columns date, region, quantity and price")
sales = read_sales(parser.parse_args().file)

by_region = defaultdict(list)
by_month = defaultdict(int)
for sale in sales:
    by_region[sale.region].append(sale.revenue)
    by_month[f"{sale.day:%Y-%m}", sale.region] += sale.revenue

print(f"{'region':<10}{'orders':>8}{'revenue':>12}{'median':>10}")
for region, revenues in sorted(by_region.items()):
    print(f"{region:<10}{len(revenues):>8}{sum(revenues):>12,.2f}{statistics.median(revenues):>10,.2f}")

with open("by-month.csv", "w", newline="") as file:
    writer = csv.writer(file)
    writer.writerow(["month", "region", "revenue"])
    writer.writerows([month, region, revenue] for (month, region), revenue in sorted(by_month.items()))
