"""Everyday Python for CPython to run: loops, calls, objects, dictionaries, strings, JSON and regular expressions."""

import json
import re


def count_primes(limit):
    is_prime = bytearray([1]) * limit
    count = 0
    for number in range(2, limit):
        if is_prime[number]:
            count += 1
            for multiple in range(number * number, limit, number):
                is_prime[multiple] = 0
    return count


def fibonacci(n):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)


class Point:
    def __init__(self, x, y):
        self.x = x
        self.y = y

    def moved(self, by):
        return Point(self.x + by.x, self.y * 0.5 + by.y)


def walk(steps):
    point = Point(0, 0.0)
    for step in range(steps):
        point = point.moved(Point(step, 1.5))
    return point.x, point.y


def tally(entries):
    totals = {}
    for entry in range(entries):
        key = "k%d" % (entry * 7919 % 5003)
        totals[key] = totals.get(key, 0) + entry
    text = json.dumps(totals)
    return len(json.loads(text)), len(re.findall(r"k\d*7\b", text)), sorted(totals, key=totals.get)[0]


print(count_primes(600_000), fibonacci(27), walk(60_000), tally(40_000))
