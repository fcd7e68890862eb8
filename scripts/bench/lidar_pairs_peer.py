"""Times Open3D on pairs of clouds. The argument is a JSON list of jobs; prints CPU milliseconds for each."""
import json
import statistics
import sys
import time

import numpy as np
import open3d as o3d

reg = o3d.pipelines.registration
o3d.utility.set_verbosity_level(o3d.utility.VerbosityLevel.Error)
o3d.utility.random.seed(1)


def thinned(points, voxel):
    cloud = o3d.geometry.PointCloud(o3d.utility.Vector3dVector(points)).voxel_down_sample(voxel)
    cloud.estimate_normals(o3d.geometry.KDTreeSearchParamKNN(20))
    return cloud


def gicp(parent, child, pose):
    target, source = thinned(parent, 0.25), thinned(child, 0.25)
    for distance in (1.0, 0.3):
        pose = reg.registration_generalized_icp(
            source, target, distance, pose,
            reg.TransformationEstimationForGeneralizedICP(), reg.ICPConvergenceCriteria(max_iteration=30),
        ).transformation
    return pose


def fpfh_ransac(parent, child, voxel=0.35):
    target, source = (thinned(points[np.linalg.norm(points, axis=1) < 25], voxel) for points in (parent, child))
    search = o3d.geometry.KDTreeSearchParamHybrid(5 * voxel, 100)
    checks = [reg.CorrespondenceCheckerBasedOnEdgeLength(0.9), reg.CorrespondenceCheckerBasedOnDistance(1.5 * voxel)]
    return reg.registration_ransac_based_on_feature_matching(
        source, target, reg.compute_fpfh_feature(source, search), reg.compute_fpfh_feature(target, search),
        True, 1.5 * voxel, reg.TransformationEstimationPointToPoint(False), 3, checks,
        reg.RANSACConvergenceCriteria(100000, 0.999),
    ).transformation


def measure(job):
    parent, child = (np.fromfile(job[side], np.float32).reshape(-1, 3).astype(float) for side in ("parent", "child"))
    times = []
    for _ in range(job["runs"]):
        before = time.process_time()
        gicp(parent, child, np.array(job["start"]) if "start" in job else fpfh_ransac(parent, child))
        times.append(1000 * (time.process_time() - before))
    return statistics.median(times)


print(json.dumps([measure(job) for job in json.loads(sys.argv[1])]))
