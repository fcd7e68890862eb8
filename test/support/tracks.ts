/** Two sensors' tracks of one ball, by default in the setting of Tóth et al. (2023). */
import { invert, type Pose, separation, transform } from "../../src/geometry/pose.ts";
import { Random } from "../../src/geometry/random.ts";
import { median } from "../../src/geometry/statistics.ts";
import { add, DEGREE, scale, type Vec3, vectorAt } from "../../src/geometry/vector.ts";
import { registerTracks, type TrackOptions } from "../../src/registration/tracks/register.ts";
import { pick, type TimedTrack } from "../../src/registration/tracks/track.ts";
import { accepted } from "./assert.ts";
import { jitter, randomPose } from "./matches.ts";

export type Walk = (time: number) => Vec3;

/** About 3 m from the parent, at about half a metre a second. */
export function randomWalk(random: Random): Walk {
  const waves = [0.5, 0.6, 0.3].map((size) => {
    const [slow, fast, first, second] = [[0.5, 1], [1.3, 2], [0, 7], [0, 7]].map(([a, b]) =>
      random.between(a, b)
    );
    return (time: number) => size * (Math.sin(slow * time + first) + 0.3 * Math.sin(fast * time + second));
  });
  return (time) => add([3, 0, 0], vectorAt(waves.map((wave) => wave(time)), 0));
}

type Sampling = [count: number, hertz: number, start: number];

interface Setting {
  walk?: Walk;
  noise?: number;
  parent?: Sampling;
  child?: Sampling;
}

/** The child measures `lag` later than it stamps, so that is the true time offset. */
export function simulateTracks(
  seed: number,
  { walk, noise = 0.003, parent = [30, 4, 0], child = [30, 4, 0] }: Setting = {},
) {
  const random = new Random(seed), path = walk ?? randomWalk(random), lag = random.between(0.015, 0.035);
  const truth: Pose = { rotation: randomPose(random).rotation, translation: scale(random.direction(), 0.5) };
  const sample = ([count, hertz, start]: Sampling, at: Walk): TimedTrack => {
    const times = Array.from({ length: count }, (_, i) => start + i / hertz);
    return { times, points: times.map((time) => jitter(random, at(time), noise)) };
  };
  const tracks = {
    parent: sample(parent, path),
    child: sample(child, (time) => transform(invert(truth), path(time + lag))),
  };
  return { ...tracks, truth, lag, random };
}

export type Tracks = ReturnType<typeof simulateTracks>;

/** With an outlier of 30 cm in one track, and a point dropped from the other. */
export function spoil(tracks: Tracks): Tracks {
  const { random } = tracks, [wrong, dropped] = [random.index(30), random.index(30)];
  const [a, b] = random.index(2) ? ["parent", "child"] as const : ["child", "parent"] as const;
  const points = tracks[a].points.map((p, i) => i === wrong ? add(p, scale(random.direction(), 0.3)) : p);
  const kept = [...tracks[b].points.keys()].filter((i) => i !== dropped);
  return { ...tracks, [a]: { ...tracks[a], points }, [b]: pick(tracks[b], kept) };
}

export function unstamped({ points }: TimedTrack) {
  return { points };
}

export function medianErrors(all: Tracks[], options: TrackOptions = {}) {
  const errors = all.map(({ parent, child, truth, lag }) => {
    const fit = accepted(registerTracks(parent, child, options));
    const { rotation, translation } = separation(fit.parentFromChild, truth);
    return [rotation / DEGREE, translation, fit.rms, Math.abs((fit.timeOffset ?? 0) - lag)];
  });
  const [deg, m, rms, offset] = [0, 1, 2, 3].map((k) => median(errors.map((row) => row[k])));
  return { deg, m, rms, offset };
}
