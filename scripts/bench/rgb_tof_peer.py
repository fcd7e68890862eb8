"""Prints OpenCV's median CPU time in ms for Canny on each image, and the edge pixels that it finds."""
import json
import statistics
import sys
import time

import cv2

cv2.setNumThreads(1)
low, high = map(float, sys.argv[1:3])
results = []
for path in sys.argv[3:]:
    image = cv2.imread(path, cv2.IMREAD_GRAYSCALE)
    times = []
    for _ in range(12):
        start = time.process_time()
        edges = cv2.Canny(image, low, high)
        times.append(1000 * (time.process_time() - start))
    results.append({"ms": statistics.median(times[3:]), "edges": cv2.countNonZero(edges)})
print(json.dumps(results))
