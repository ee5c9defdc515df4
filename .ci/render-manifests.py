#!/usr/bin/python3
"""Renders each role's Gramine manifest into a folder, with the template's defaults and without Gramine.

Each is written as TOML, under the name that a host looks for, and as JSON for SgxManifestTests. Neither is signed.
"""
import json
import pathlib
import sys
import tomllib

import jinja2

TEMPLATE = pathlib.Path(__file__).parent.parent / "deploy/gramine/kosto-enclave.manifest.template"

if len(sys.argv) != 2:
    sys.exit(f"usage: {sys.argv[0]} FOLDER")

folder = pathlib.Path(sys.argv[1])
template = jinja2.Template(TEMPLATE.read_text(), undefined=jinja2.StrictUndefined)
for role in ("attestation-manager", "key-handler", "runner"):
    manifest = template.render(role=role, gramine={"runtimedir": lambda: "/lib"})
    (folder / f"kosto-{role}.manifest.sgx").write_text(manifest)
    (folder / f"kosto-{role}.json").write_text(json.dumps(tomllib.loads(manifest)))
