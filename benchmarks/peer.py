"""Run in echopype's own environment: raw to Sv to binned means. Prints seconds and peak megabytes."""

import resource
import sys
import time

import echopype


def process(path, model, mode):
    options = {"waveform_mode": mode, "encode_mode": "complex"} if model == "EK80" else {}
    sv = echopype.calibrate.compute_Sv(echopype.open_raw(path, sonar_model=model), **options)
    echopype.commongrid.compute_MVBS(sv, range_bin="4m", ping_time_bin="5min")["Sv"].load()


small, large, *kind = sys.argv[1:]
if small != "-":
    process(small, *kind)  # start-up is left out, as it is for us
start = time.perf_counter()
process(large, *kind)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
