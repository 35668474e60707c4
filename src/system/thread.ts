import { parentPort, Worker, type WorkerOptions } from 'node:worker_threads';
import { ConfigError, messageOf, UserError } from './errors.js';

type Operations<Api> = Record<keyof Api, (...args: never[]) => unknown>;
type Request = [name: string, args: unknown[]];
type Reply = [result: unknown, error?: { name: string; message: string }];

/** Quick answers travel together. Large ones go singly, or taking them all in would stall the main thread. */
const HOLD_REPLIES_MS = 5;
/** Each answer sets work going, such as a new device's first values, and clients must have their turns in between. */
const REPLIES_PER_TURN = 64;

const ERROR_CLASSES: Record<string, new (message: string) => Error> = { ConfigError, UserError };

/** Calls the functions that a worker thread serves. Calls made in one turn of the event loop travel together. */
export class Thread<Api extends Operations<Api>> {
  readonly #worker: Worker;
  /** Replies come in the order of the calls. */
  readonly #waiting: { resolve(result: unknown): void; reject(error: Error): void }[] = [];
  #outgoing: Request[] = [];
  readonly #incoming: Reply[] = [];
  #nextTurn?: NodeJS.Immediate;
  #ended?: Error;

  constructor(script: URL, options: WorkerOptions = {}) {
    this.#worker = new Worker(script, {
      ...options,
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 4, ...options.resourceLimits },
    });
    this.#worker.on('message', (replies: Reply[]) => {
      for (const reply of replies) this.#incoming.push(reply);
      if (!this.#nextTurn) this.#deliverSlice();
    });
    this.#worker.on('error', (error) => this.#end(messageOf(error)));
    this.#worker.on('exit', () => this.#end('the thread stopped'));
  }

  get ended(): boolean {
    return this.#ended !== undefined;
  }

  call<Name extends keyof Api & string>(
    name: Name,
    ...args: Parameters<Api[Name]>
  ): Promise<Awaited<ReturnType<Api[Name]>>> {
    if (this.#ended) return Promise.reject(this.#ended);
    if (this.#outgoing.push([name, args]) === 1) {
      setImmediate(() => {
        this.#worker.postMessage(this.#outgoing);
        this.#outgoing = [];
      });
    }
    return new Promise((resolve, reject) => this.#waiting.push({ resolve, reject }));
  }

  async stop(): Promise<void> {
    this.#end('the thread was stopped');
    await this.#worker.terminate();
  }

  #deliverSlice(): void {
    this.#nextTurn = this.#incoming.length > 0 ? setImmediate(() => this.#deliverSlice()) : undefined;
    this.#deliver(REPLIES_PER_TURN);
  }

  #deliver(most: number): void {
    for (const [result, error] of this.#incoming.splice(0, most)) {
      const caller = this.#waiting.shift();
      if (error) caller?.reject(new (ERROR_CLASSES[error.name] ?? Error)(error.message));
      else caller?.resolve(result);
    }
  }

  #end(reason: string): void {
    this.#deliver(Infinity);
    this.#ended ??= new Error(reason);
    for (const caller of this.#waiting.splice(0)) caller.reject(this.#ended);
  }
}

/** The worker's side of a Thread. Calls run one at a time, in order. */
export function serve<Api extends Operations<Api>>(api: Api): void {
  let turn = Promise.resolve();
  parentPort?.on('message', (requests: Request[]) => {
    turn = turn.then(async () => {
      const replies: Reply[] = [];
      let sentAt = performance.now();
      for (const [name, args] of requests) {
        try {
          replies.push([await api[name as keyof Api](...(args as never[]))]);
        } catch (error) {
          replies.push([undefined, { name: (error as Error).name, message: messageOf(error) }]);
        }
        if (performance.now() - sentAt < HOLD_REPLIES_MS) continue;
        parentPort?.postMessage(replies.splice(0));
        sentAt = performance.now();
      }
      if (replies.length > 0) parentPort?.postMessage(replies);
    });
  });
}
