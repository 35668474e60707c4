import { setFlagsFromString } from 'node:v8';

/**
 * V8 is tuned for a machine of its own: under a backlog it lets the heap grow to four times what is in use. It also
 * takes queued notifications for long-lived objects, and makes the next ones where they are dear to collect. Few young
 * objects survive, so sharing their collection among threads costs more than it saves. These settings are read at each
 * collection, so they work after the start and need no command-line flag.
 */
export function tuneHeap(): void {
  setFlagsFromString('--heap-growing-percent=50');
  setFlagsFromString('--no-allocation-site-pretenuring');
  setFlagsFromString('--no-parallel-scavenge');
}
