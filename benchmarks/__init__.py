"""Speed and memory: ``python -m benchmarks [model|ingest|job|rotors]``. Run it on an idle machine."""
