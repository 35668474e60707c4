import { count, type Figure, flag, words } from '../devices/figures.js';
import type { Intake } from '../devices/intake.js';
import type { Registry } from '../devices/registry.js';
import type { Source } from '../sources/source.js';
import { VERSION } from '../system/package-info.js';
import type { Store } from '../store/store.js';

export interface FigureParts {
  registry: Registry;
  intake: Intake;
  store: Store;
  sources: Source[];
  serviceLevel: () => number;
}

function sourceFigures(source: Source, registry: Registry): Figure[] {
  const folder = `Sources/${source.name}`;
  const timeline = registry.timelines.of(source.name);
  return [
    flag(`${folder}/Connected`, 'Connected and subscribed', () => source.state !== 'down'),
    words(`${folder}/Status`, 'OK, or what is wrong in words', () => {
      if (source.state === 'catchingUp') return 'Receiving the backlog';
      return source.problem ?? (timeline.leadMs > 0 ? "The network server's clock is ahead of the bridge's" : 'OK');
    }),
  ];
}

/** What stands under Objects/Bridge. Counts are since the start. */
export function bridgeFigures({ registry, intake, store, sources, serviceLevel }: FigureParts): Figure[] {
  const { counts } = intake;
  return [
    words('Version', 'Release of the bridge', () => VERSION),
    count('ServiceLevel', "The server's: 1 without a source, under 200 degraded, else healthy", serviceLevel),
    count('DeviceCount', 'Devices, heard or configured', () => registry.devices.size),
    count('StaleDeviceCount', 'Devices that were heard once and are not online', () => registry.stale.size),
    count('UplinkCount', 'Uplinks taken in', () => counts.uplinks),
    count('RejectedCount', 'Messages refused, and frames that did not decode', () => counts.rejected),
    count('DecodeErrorCount', 'Frames that did not decode', () => counts.undecoded),
    count('DuplicateCount', 'Events that had been seen before', () => counts.duplicates),
    count('IgnoredCount', 'Events of devices that discovery leaves out', () => counts.ignored),
    words('LastRejection', 'Why the last message or frame was rejected', () => intake.lastRejection),
    ...sources.flatMap((source) => sourceFigures(source, registry)),
    flag('Storage/Storing', 'Whether uplinks reach the disk', () => store.queue.problem === undefined),
    words('Storage/Status', 'OK, or why nothing is stored', () => store.queue.problem ?? 'OK'),
    count('Storage/BufferedCount', 'Writes waiting for a failing disk', () =>
      store.queue.problem ? store.queue.buffered : 0,
    ),
    count('Storage/LostCount', 'Uplinks that fell out of the buffer', () => store.queue.lost),
  ];
}
