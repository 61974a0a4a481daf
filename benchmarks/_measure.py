"""What the benchmarks share: fair timing and Markdown tables."""

import time


def best_seconds(*tasks, repeats=7):
    """Each task's fastest time. The tasks take turns, so a busy spell slows them all alike."""
    best = [float("inf")] * len(tasks)
    for _ in range(repeats):
        for place, task in enumerate(tasks):
            start = time.perf_counter()
            task()
            best[place] = min(best[place], time.perf_counter() - start)
    return best


def print_table(header, rows):
    print("| " + " | ".join(header) + " |")
    print("|" + " --- |" * len(header))
    for row in rows:
        print("| " + " | ".join(str(cell) for cell in row) + " |", flush=True)
    print()
