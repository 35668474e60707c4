import type { PointDefinition, Value } from '../decoders/point-definition.js';
import type { Clock } from '../system/clock.js';
import { Point } from './point.js';

/** A figure of the bridge itself, and how to read it. */
export interface Figure extends PointDefinition {
  read(): Value;
}

export function count(name: string, description: string, read: () => number): Figure {
  return { name, type: 'UInt32', description, read: () => read() % 2 ** 32 };
}

export function flag(name: string, description: string, read: () => boolean): Figure {
  return { name, type: 'Boolean', description, read };
}

export function words(name: string, description: string, read: () => string): Figure {
  return { name, type: 'String', description, read };
}

/** The bridge's own figures as points. */
export class Figures {
  readonly key = '_bridge';
  readonly points = { all: new Map<string, Point>() };
  readonly #figures: Figure[];
  readonly #clock: Clock;

  constructor(figures: Figure[], clock: Clock) {
    this.#figures = figures;
    this.#clock = clock;
    for (const figure of figures) this.points.all.set(figure.name, new Point(figure, 'status'));
    this.refresh();
  }

  /** Returns the points that changed. */
  refresh(): Point[] {
    const moment = { now: this.#clock.now(), serverStamps: true };
    return this.#figures.flatMap((figure) => {
      const point = this.points.all.get(figure.name);
      return point?.say(figure.read(), moment.now, moment) ? point : [];
    });
  }
}
