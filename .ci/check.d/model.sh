#!/bin/bash
# The model of the payments keeps its guarantees in every state, and each of its mutants breaks one.
set -euo pipefail
model/check.sh
