/**
 * Subscriptions that cost nothing while nothing changes, whatever their size. Like internals.ts this reaches into the
 * library's private parts.
 */
import {
  AttributeIds,
  MonitoredItem,
  type MonitoredItemNotification,
  type NodeId,
  StatusCode,
  Subscription,
} from 'node-opcua';
import { NAMESPACE_INDEX, wrap } from './internals.js';

/** When every point goes stale at once, the library's 1,000 notifications a publish would take many round trips. */
const NOTIFICATIONS_PER_PUBLISH = 5000;
Subscription.maxNotificationPerPublishHighLimit = NOTIFICATIONS_PER_PUBLISH;

export interface ItemInternals extends Pick<
  MonitoredItem,
  'itemToMonitor' | 'monitoredItemId' | 'hasMonitoredItemNotifications'
> {
  _exceptionBased: boolean;
  isInLine?: boolean;
  $subscription?: SubscriptionInternals;
  extractMonitoredItemNotifications(): unknown[];
}

/** Items in the order they came, each once. A Set would be rebuilt over and over as it fills and empties. */
class Line {
  #items: ItemInternals[] = [];
  #served = 0;

  get first(): ItemInternals | undefined {
    return this.#items[this.#served];
  }

  add(item: ItemInternals): void {
    if (!item.isInLine) this.#items.push(item);
    item.isInLine = true;
  }

  shift(): ItemInternals | undefined {
    const item = this.first;
    if (!item) return undefined;
    item.isInLine = false;
    if (++this.#served * 2 >= this.#items.length) [this.#items, this.#served] = [this.#items.slice(this.#served), 0];
    return item;
  }
}

interface SubscriptionInternals {
  /** The items that may have something to report, oldest news first. */
  itemsWithNews?: Line;
  subscriptionDiagnostics: { monitoringQueueOverflowCount: number };
  _addNotificationMessage(notification: unknown, monitoredItemId: number): void;
}

export function isOurValue({ itemToMonitor }: ItemInternals): boolean {
  return (
    itemToMonitor.attributeId === AttributeIds.Value && (itemToMonitor.nodeId as NodeId).namespace === NAMESPACE_INDEX
  );
}

// The library polls every item whose sampling interval is not 0. Ours announce their changes, so the interval need
// only fold them.
wrap<ItemInternals, unknown[], void>(
  MonitoredItem.prototype,
  '_set_parameters',
  (original) =>
    function (...args) {
      original.apply(this, args);
      if (isOurValue(this)) this._exceptionBased = true;
    },
);

// At each publishing interval the library asks every item whether it has news. Now an item says so: when it gets a
// value, when its mode changes, and when a triggering item makes it report.
for (const name of ['_enqueue_notification', 'setMonitoringMode', 'extractMonitoredItemNotifications']) {
  const needsArgument = name === 'extractMonitoredItemNotifications';
  wrap<ItemInternals, unknown[], unknown>(
    MonitoredItem.prototype,
    name,
    (original) =>
      function (argument) {
        if (this.$subscription && (argument || !needsArgument))
          (this.$subscription.itemsWithNews ??= new Line()).add(this);
        return original.call(this, argument);
      },
  );
}

Object.defineProperty(Subscription.prototype, 'hasUncollectedMonitoredItemNotifications', {
  get(this: SubscriptionInternals): boolean {
    const { itemsWithNews } = this;
    while (itemsWithNews?.first) {
      if (itemsWithNews.first.$subscription && itemsWithNews.first.hasMonitoredItemNotifications) return true;
      itemsWithNews.shift();
    }
    return false;
  },
});

// One message's worth at a time, so that a mass change holds up no other request. The library comes back for the rest.
wrap<SubscriptionInternals, [], void>(
  Subscription.prototype,
  '_harvestMonitoredItems',
  () =>
    function () {
      for (let room = NOTIFICATIONS_PER_PUBLISH; room > 0;) {
        const item = this.itemsWithNews?.shift();
        if (!item) return;
        for (const notification of item.$subscription ? item.extractMonitoredItemNotifications() : []) {
          this._addNotificationMessage(notification, item.monitoredItemId);
          room -= 1;
        }
      }
    },
);

// The library throws when the notification to be flagged is not Good, which would end the process at a stale point.
wrap<ItemInternals, [Partial<MonitoredItemNotification>], void>(
  MonitoredItem.prototype,
  '_setOverflowBit',
  () =>
    function ({ value }) {
      if (value) value.statusCode = StatusCode.makeStatusCode(value.statusCode, 'Overflow | InfoTypeDataValue');
      if (this.$subscription) this.$subscription.subscriptionDiagnostics.monitoringQueueOverflowCount += 1;
    },
);

interface PublishEngine {
  _closed_subscriptions: { dispose(): void }[];
}

// A subscription that expires or is taken over is kept until its session has been told. One without a session would
// be kept for ever.
for (const name of ['terminate', 'notifyTransfer']) {
  wrap<{ publishEngine?: PublishEngine }, [], void>(
    Subscription.prototype,
    name,
    (original) =>
      function () {
        const engine = this.publishEngine;
        original.call(this);
        if (engine?.constructor.name !== 'ServerSidePublishEngineForOrphanSubscription') return;
        for (const closed of engine._closed_subscriptions.splice(0)) closed.dispose();
      },
  );
}
