import { audited } from '../support/access.js';
import { good, nodeId, opcua } from '../support/scada.js';
import { startSite } from '../support/site.js';

const COUNT = { nodeId: nodeId('_bridge', 'DeviceCount'), attributeId: opcua.AttributeIds.Value };
const LIMITS = {
  sessions: 3,
  connections: 2,
  subscriptionsPerSession: 2,
  monitoredItems: 5,
  queueSize: 7,
  nodesPerCall: 20,
  messageSize: '64KB',
  sessionTimeout: '30s',
};

const send = (scada, request) =>
  new Promise((resolve, reject) =>
    scada.session.performMessageTransaction(request, (error, response) => (error ? reject(error) : resolve(response))),
  );
const subscribe = async (scada) =>
  (await scada.session.createSubscription({ requestedPublishingInterval: 1000, requestedLifetimeCount: 600 }))
    .subscriptionId;
async function monitor(scada, subscriptionId, count, queueSize = 1) {
  const item = { itemToMonitor: COUNT, monitoringMode: 2, requestedParameters: { samplingInterval: 1000, queueSize } };
  const itemsToCreate = Array(count).fill(item);
  return (await scada.session.createMonitoredItems({ subscriptionId, timestampsToReturn: 2, itemsToCreate })).results;
}

describe('with small limits', () => {
  let site;
  beforeAll(async () => {
    site = await startSite({ opcua: { limits: LIMITS } }, { scada: false });
  });

  test('they are logged at start', () => {
    expect(site.logs.join()).toMatch(
      /3 sessions, 2 connections, 2 subscriptions a session, 5 monitored items, queues of 7, 20 nodes a call, messages of 64 KB/,
    );
  });

  test('one connection too many hears BadTcpServerTooBusy, and the bridge is still healthy', async () => {
    const [first] = [await site.connect(), await site.connect()];
    await expect(site.connect()).rejects.toThrow(/BadTcpServerTooBusy/);
    await audited(site, { address: '127.0.0.1', detail: /Raise opcua.limits.connections/ });
    expect(await site.cli('health')).toMatchObject({ code: 0, stdout: 'Healthy\n' });
    await first.close();
    expect(await (await site.connect()).read('_bridge', 'DeviceCount')).toEqual(good(0));
  });

  test('one session too many hears BadTooManySessions, and none is kept longer than the limit', async () => {
    const { client, session } = await site.connect({ client: { requestedSessionTimeout: 3_600_000 } });
    expect(session.timeout).toBe(30_000);
    await client.createSession();
    await client.createSession();
    await expect(client.createSession()).rejects.toThrow(/BadTooManySessions/);
    await audited(site, { address: '127.0.0.1', detail: /raise opcua.limits.sessions/ });
  });

  test('subscriptions, monitored items and queues stop at their limits', async () => {
    const scada = await site.connect();
    const [first, second] = [await subscribe(scada), await subscribe(scada)];
    await expect(subscribe(scada)).rejects.toThrow(/BadTooManySubscriptions/);
    expect((await monitor(scada, first, 3, 5000)).map((item) => item.revisedQueueSize)).toEqual([7, 7, 7]);
    const statuses = (await monitor(scada, second, 3)).map(({ statusCode }) => statusCode.name);
    expect(statuses).toEqual(['Good', 'Good', 'BadTooManyMonitoredItems']);
    await scada.close();
    const next = await site.connect();
    expect((await monitor(next, await subscribe(next), 5)).at(-1).statusCode.name).toBe('Good');
  });

  test.each([0, 50, 1000, NaN])(
    'a subscription at an interval of %d ms is not kept for ever after its client',
    async (interval) => {
      const scada = await site.connect();
      const asked = {
        requestedPublishingInterval: interval,
        requestedLifetimeCount: 1e6,
        requestedMaxKeepAliveCount: 10_000,
      };
      const created = await send(scada, new opcua.CreateSubscriptionRequest(asked));
      const { subscriptionId } = created;
      const modified = await send(scada, new opcua.ModifySubscriptionRequest({ ...asked, subscriptionId }));
      for (const { revisedPublishingInterval, revisedLifetimeCount, revisedMaxKeepAliveCount } of [created, modified]) {
        expect(revisedPublishingInterval * revisedLifetimeCount).toBe(60_000);
        expect(revisedMaxKeepAliveCount).toBe(revisedLifetimeCount / 3);
      }
    },
  );

  test('a call with too many nodes, or too many bytes, is refused', async () => {
    const scada = await site.connect();
    const read = (nodesToRead) => send(scada, new opcua.ReadRequest({ nodesToRead, timestampsToReturn: 2 }));
    await expect(read(Array(21).fill(COUNT))).rejects.toThrow(/BadTooManyOperations/);
    const long = { ...COUNT, nodeId: nodeId('x'.repeat(4000)) };
    await expect(read(Array(20).fill(long))).rejects.toThrow(/BadTcpMessageTooLarge|BadRequestTooLarge/);
  });
});

test("the defaults take Ignition's 8,192 nodes a call and 200,000 tags in one subscription", async () => {
  const { scada } = await startSite();
  const results = await monitor(scada, await subscribe(scada), 8192);
  expect(results.filter(({ statusCode }) => statusCode.isGood())).toHaveLength(8192);
  const capability = opcua.VariableIds.Server_ServerCapabilities_MaxMonitoredItemsPerSubscription;
  expect((await scada.session.read({ nodeId: `i=${capability}` })).value.value).toBeGreaterThanOrEqual(200_000);
});
