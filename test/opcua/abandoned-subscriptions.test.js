import { connectScada } from '../support/scada.js';
import { startSite } from '../support/site.js';
import { until } from '../support/waiting.js';

const LOGIN = { user: 'scada', password: 'for this test only' };
let site;
beforeAll(async () => {
  site = await startSite({
    opcua: { allowAnonymous: true },
    users: { scada: { role: 'viewer', password: LOGIN.password } },
  });
});

/** Leaves a subscription without a session. Gives its id, and the part of the server that now holds it. */
async function abandon() {
  const { session } = await connectScada(site.url, LOGIN);
  const { subscriptionId } = await session.createSubscription({
    requestedPublishingInterval: 50,
    requestedLifetimeCount: 4000,
    requestedMaxKeepAliveCount: 2,
    publishingEnabled: true,
  });
  const { engine } = site.bridge.opcua.server;
  const subscription = engine.findSubscription(subscriptionId);
  await session.close(false);
  return { subscriptionId, subscription, orphans: engine._orphanPublishEngine };
}

test('nothing is kept of an abandoned subscription once it has expired', async () => {
  const { subscription, orphans } = await abandon();
  expect(orphans.subscriptions).toEqual([subscription]);
  subscription.lifeTimeCount = 1;
  await until(() => orphans.subscriptionCount === 0);
  expect(orphans.pendingClosedSubscriptionCount).toBe(0);
});

test('its client can take it over before that, which leaves nothing behind either', async () => {
  const { subscriptionId, orphans } = await abandon();
  const { session } = await connectScada(site.url, LOGIN);
  const { results } = await session.transferSubscriptions({ subscriptionIds: [subscriptionId] });
  expect(results[0].statusCode.name).toBe('Good');
  expect([orphans.subscriptionCount, orphans.pendingClosedSubscriptionCount]).toEqual([0, 0]);
});
