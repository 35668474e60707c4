import { appendFileSync, readFileSync } from 'node:fs';
import { audited } from '../support/access.js';
import { ltFrame, MODE_1, PUMP, WELL } from '../support/events.js';
import { until } from '../support/waiting.js';
import { euiOf, startWebSite } from './client.js';

const LEVEL = { from: 'ACI1', input: [4, 20], range: [0, 5], unit: 'm' };

let site, admin;
const file = () => readFileSync(site.file, 'utf8');

beforeAll(async () => {
  site = await startWebSite({ opcua: { allowAnonymous: true } }, {});
  admin = site.as('admin');
  appendFileSync(site.file, `devices:\n  # By the north gate\n  A8:40:41:00:01:81:C0:61:\n    interval: 10m # slow\n`);
  await site.reload();
  await site.uplink(PUMP, ltFrame({ volts: 1 }));
});

test('a rename keeps the comments, the NodeIds and a subscription, and is audited', async () => {
  const volts = await site.scada.watch(PUMP, 'AVI1');
  const changed = await admin.ok('PATCH', `api/devices/${PUMP}/settings`, { name: 'Pump: #1', interval: '5m' });
  expect(changed).toMatchObject({ name: 'Pump: #1', intervalSeconds: 300 });
  expect(file()).toMatch(/# By the north gate\n {2}A8:40:41:00:01:81:C0:61:\n {4}interval: 5m # slow\n/);
  expect(await site.scada.resolve('Devices', 'Plant', 'Pump: #1')).toBe(`ns=2;s=${PUMP}`);
  await site.uplink(PUMP, ltFrame({ volts: 2 }));
  await volts.until(2);
  await audited(site, { action: 'device', user: 'admin', detail: /name "Pump: #1", interval "5m"/ });
  expect((await admin.get('api/audit?limit=5')).entries.map(({ action }) => action)).toContain('device');

  await admin.ok('PATCH', `api/devices/${PUMP}/settings`, { name: null });
  expect((await admin.get(`api/devices/${PUMP}/settings`)).settings).toEqual({ interval: '5m' });
});

test('an edit from before another change to the file is refused', async () => {
  const { revision } = await admin.get(`api/devices/${PUMP}/settings`);
  appendFileSync(site.file, '    name: By hand\n');
  const before = file();
  expect(await admin.refusal('PATCH', `api/devices/${PUMP}/settings?revision=${revision}`, { name: 'Mine' })).toMatch(
    /^409 .*changed meanwhile/,
  );
  expect(file()).toBe(before);
  expect((await admin.get(`api/devices/${PUMP}/settings`)).settings.name).toBe('By hand');
});

test('a scaled point is served at once, and reads Bad once it is removed', async () => {
  await admin.ok('PUT', `api/devices/${PUMP}/points/Tank%2FLevel`, LEVEL);
  await site.scada.until(PUMP, 'Tank/Level', 2.5);
  await admin.ok('DELETE', `api/devices/${PUMP}/points/Tank%2FLevel`);
  await site.scada.until(PUMP, 'Tank/Level', { value: null, status: 'BadOutOfService' });
});

test.each([
  ['PATCH', 'settings', { interval: '10' }, /^400 interval: "10" is not a duration/],
  ['PATCH', 'settings', { decoder: 'dragino-lt2222' }, /^400 .*Did you mean "dragino-lt-22222-l"/],
  ['PATCH', 'settings', { decoder: '../../config/config.yaml' }, /^400 .*no decoder/],
  ['PATCH', 'settings', { codec: 'function decodeUplink() {}' }, /^400 .*unknown key "codec"/],
  ['PATCH', 'settings', { staleAfter: '2h', badAfter: '1h' }, /^400 .*shorter than staleAfter/],
  ['PATCH', 'settings', {}, /^400 Nothing to change/],
  ['PATCH', 'settings', '{"name": ', /^400 .*JSON/],
  ['PUT', 'points/Level', { ...LEVEL, from: 'ACI11' }, /^400 from: .*Did you mean "ACI1"/],
  ['PUT', 'points/Level', { ...LEVEL, range: undefined }, /^400 .*input needs a range/],
  ['PUT', 'points/AVI1', LEVEL, /^400 .*of its own/],
  ['PUT', 'points/Link%2FLevel', LEVEL, /^400 .*does not start with Link/],
  ['DELETE', 'points/AVI1', undefined, /^404 No scaled point/],
  ['POST', 'swap', { devEui: 'a840' }, /^400 devEui: .*16 hex digits/],
  ['POST', 'swap', { devEui: PUMP }, /^400 That is the DevEUI it has/],
])('%s %s with %j is refused, and the file stays', async (method, path, body, expected) => {
  const before = file();
  expect(await admin.refusal(method, `api/devices/${PUMP}/${path}`, body)).toMatch(expected);
  expect(file()).toBe(before);
});

test('a device that is added has its tags before its first uplink, whatever its DevEUI looks like to YAML', async () => {
  for (const devEui of ['0004000000001234', '00000000000001e5']) {
    const added = await admin.ok('POST', 'api/devices', { devEui, name: '007', decoder: 'dragino-lwl02' });
    expect(added).toMatchObject({ key: devEui, name: '007', problem: 'waiting' });
    await site.scada.until(devEui, 'Leak', { value: null, status: 'BadWaitingForInitialData' });
    expect(await admin.refusal('POST', 'api/devices', { devEui })).toMatch(/^409 /);
  }
});

test('forgetting takes the settings, the nodes and the history, also of a device with an id', async () => {
  await site.uplink(WELL, ltFrame());
  await admin.ok('PATCH', `api/devices/${WELL}/settings`, { id: 'well' });
  await admin.ok('DELETE', 'api/devices/well');
  expect(file()).not.toContain(WELL);
  expect((await admin.get('api/devices')).devices.map(({ devEui }) => devEui)).not.toContain(WELL);
  for (const key of [WELL, 'well']) expect((await site.scada.read(key, 'AVI1')).status).toBe('BadNodeIdUnknown');
  await site.uplink(WELL, ltFrame());
  expect((await admin.get(`api/devices/${WELL}/frames`)).frames).toHaveLength(1);
});

test('swapped hardware feeds the old tags, and the entry keeps its comments', async () => {
  const spare = euiOf(7);
  await site.uplink(spare, ltFrame({ volts: 6 }));
  const volts = await site.scada.watch(PUMP, 'AVI1');
  expect(await admin.ok('POST', `api/devices/${PUMP}/swap`, { devEui: spare })).toMatchObject({
    key: PUMP,
    devEui: spare,
  });
  expect(file()).toContain(`# By the north gate\n  ${spare}:\n    interval: 5m # slow\n`);
  await site.uplink(spare, ltFrame({ volts: 7 }));
  await volts.until(7);
  expect((await admin.get(`api/devices?search=${spare}`)).devices).toMatchObject([{ key: PUMP }]);
});

test('a device that was only discovered can be swapped too', async () => {
  await admin.ok('POST', `api/devices/${WELL}/swap`, { devEui: euiOf(8) });
  await site.uplink(euiOf(8), ltFrame({ volts: 8 }));
  await site.scada.until(WELL, 'AVI1', 8);
});

test('a payload is tried against a decoder, in hex or base64', async () => {
  const path = 'api/decoders/dragino-lt-22222-l/decode';
  const trial = await admin.ok('POST', path, { payload: MODE_1.replace(/../g, '$& ') });
  expect(trial.points[0]).toMatchObject({ name: 'AVI1', value: 1.195, unit: 'V' });
  const payload = Buffer.from(MODE_1, 'hex').toString('base64');
  expect(await admin.ok('POST', path, { payload, encoding: 'base64' })).toEqual(trial);
  expect((await admin.ok('POST', path, { payload: '0102' })).error).toMatch(/2 bytes/);
  expect(await admin.refusal('POST', path, { payload: 'xyz' })).toMatch(/^400 The payload "xyz" is not hex/);
  expect(await admin.refusal('POST', 'api/decoders/..%2Fconfig/decode', { payload: '01' })).toMatch(/^404 No decoder/);
});

test('a waiting certificate is trusted, and then rejected', async () => {
  const connect = () => site.connect({ mode: 'SignAndEncrypt' });
  await expect(connect()).rejects.toThrow();
  const [waiting] = (await admin.get('api/certificates')).certificates;
  expect(waiting.standing).toBe('rejected');
  site.clock.advance(6000);
  expect((await admin.get('api/status')).findings).toContainEqual(expect.objectContaining({ area: 'certificates' }));

  await admin.ok('POST', `api/certificates/${waiting.thumbprint}/trust`);
  expect((await admin.get('api/status')).opcua.certificatesWaiting).toBe(0);
  await connect();
  const secured = async () =>
    (await admin.get('api/opcua/sessions')).sessions.filter(({ security }) => security !== 'None');
  expect(await secured()).toMatchObject([{ client: 'scada', address: '127.0.0.1', security: 'SignAndEncrypt' }]);

  await admin.ok('POST', `api/certificates/${waiting.thumbprint}/reject`);
  await until(async () => expect(await secured()).toEqual([]));
  await audited(site, { action: 'certificate', user: 'admin', detail: /^Rejected/ });
});

describe('commands', () => {
  const [device, path] = [euiOf(9), `api/devices/${euiOf(9)}/commands`];
  const downlinks = [];
  beforeAll(async () => {
    await site.uplink(device, ltFrame());
    const client = await site.broker.client();
    client.on('message', (_topic, body) =>
      downlinks.push(Buffer.from(JSON.parse(body).data, 'base64').toString('hex')),
    );
    await client.subscribeAsync('application/+/device/+/command/down');
  });

  test.each([
    ['viewer', { write: { RO1: true } }, /^403 .*operator/],
    ['operator', { write: { RO1: 'false' } }, /^400 RO1 is a Boolean/],
    ['operator', { write: { AVI1: 1 } }, /^409 .*no writable point/],
    ['operator', { command: 'SendRaw', arguments: { Port: 1, Payload: '030111' } }, /^403 .*admin/],
    ['operator', { command: 'SetMode' }, /^400 SetMode takes 1 argument/],
    ['operator', { command: 'SetMode', arguments: { Mod: 2 } }, /^400 .*Did you mean "Mode"/],
    ['operator', { command: 'Poll', write: { RO1: true } }, /^400 .*either write, or command/],
  ])('%s giving %j is refused', async (user, body, expected) => {
    expect(await site.as(user).refusal('POST', path, body)).toMatch(expected);
  });

  test('a write and a command each make one downlink, and those refused made none', async () => {
    const operator = site.as('operator');
    const { status, body } = await operator.send('POST', path, { write: { RO1: true, RO2: false } });
    expect([status, body.results[1].id]).toEqual([202, body.results[0].id]);
    await operator.ok('POST', path, { command: 'SetMode', arguments: { Mode: 2 } });
    await until(() => expect(downlinks).toEqual(['030100', '0a02']));
    expect((await operator.get(path)).commands[1]).toMatchObject({ id: body.results[0].id, state: 'Queued' });
    await audited(site, { action: 'command', user: 'operator', outcome: 'ok', address: '127.0.0.1' });
  });
});
