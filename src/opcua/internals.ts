/**
 * Reaches into node-opcua's private parts. The version is pinned, and test/opcua fails if an upgrade
 * undoes one of these.
 */
import {
  type IAddressSpace,
  type BaseNode,
  type BrowseDescriptionOptions,
  type DataValue,
  HistoryReadValueId,
  type Namespace,
  type NodeId,
  type QualifiedName,
  type QualifiedNameLike,
  type ReferenceDescription,
  type RelativePathElement,
  ServerEngine,
  ServerSecureChannelLayer,
  TokenStack,
  type StatusCode,
  type UAVariable,
} from 'node-opcua';

export const NAMESPACE_INDEX = 2;

type Method<This, Args extends unknown[], Result> = (this: This, ...args: Args) => Result;

/** Replaces a method with one that is handed the original. Throws if the library no longer has it. */
export function wrap<This, Args extends unknown[], Result>(
  target: object,
  name: string,
  replace: (original: Method<This, Args, Result>) => Method<This, Args, Result>,
): void {
  const methods = target as Record<string, Method<This, Args, Result> | undefined>;
  const original = methods[name];
  if (typeof original !== 'function') throw new Error(`node-opcua no longer has ${name}`);
  methods[name] = replace(original);
}

// Before a history read the library looks up each node, which would build up to a thousand of them in one turn.
wrap<ServerEngine, [unknown[], ...unknown[]], void>(
  ServerEngine.prototype,
  'refreshValues',
  (original) =>
    function (nodes, ...rest) {
      original.call(this, nodes[0] instanceof HistoryReadValueId ? [] : nodes, ...rest);
    },
);

// The library ages a channel's token by the wall clock, so setting that forward would cut every encrypted connection.
wrap<TokenStack, [object, unknown], void>(
  TokenStack.prototype,
  'pushNewToken',
  (original) =>
    function (token, keys) {
      const issued = performance.now();
      const createdAt = { get: (): Date => new Date(Date.now() - (performance.now() - issued)) };
      original.call(this, Object.create(token, { createdAt }) as object, keys);
    },
);

/** A certificate manager that wants to know whose certificate it judged. */
export interface CertificateWitness {
  judged(certificate: Buffer, status: StatusCode, address: string): void;
}

type Channel = Pick<ServerSecureChannelLayer, 'remoteAddress'> & { certificateManager?: Partial<CertificateWitness> };

wrap<Channel, [Buffer | null], Promise<StatusCode>>(
  ServerSecureChannelLayer.prototype,
  'checkCertificate',
  (original) =>
    async function (certificate) {
      const address = this.remoteAddress;
      const status = await original.call(this, certificate);
      if (certificate?.length) this.certificateManager?.judged?.(certificate, status, address);
      return status;
    },
);

/** `setValueFromSource` would backdate the ServerTimestamp, and copies the value three times. */
export function setDataValue(variable: UAVariable, dataValue: DataValue): void {
  (variable as unknown as { $dataValue: DataValue }).$dataValue = dataValue;
  variable.emit('value_changed', dataValue);
}

/** Changes attributes in place, because a monitored item does not outlive its node. */
export function setAttributes(node: BaseNode, attributes: Partial<UAVariable> | { browseName: QualifiedName }): void {
  Object.assign(node, attributes, 'dataType' in attributes && { _basicDataType: undefined });
}

/** What the library remembers from building a node is a fifth of its size, and is not needed again. */
export function dropCaches(node: BaseNode): void {
  (node as unknown as { _clear_caches(): void })._clear_caches();
}

/** Sets the SemanticsChanged bit on each subscriber's next notification. */
export function announceNewMeaning(variable: UAVariable): void {
  (variable as unknown as { handle_semantic_changed(): void }).handle_semantic_changed();
}

/**
 * Edits the address space without the library's model change events, of which building a node on demand must raise
 * none, and without its JavaScript property for each child, which costs a scan of the parent and takes any name.
 */
export function quietly<T>(addressSpace: IAddressSpace, edit: () => T): T {
  const internals = addressSpace as unknown as { isFrugal: boolean; _collectModelChange: () => void };
  const { isFrugal, _collectModelChange } = internals;
  Object.assign(internals, { isFrugal: true, _collectModelChange: () => {} });
  try {
    return edit();
  } finally {
    Object.assign(internals, { isFrugal, _collectModelChange });
  }
}

/** Has `build` called for a string NodeId that the namespace does not have. Every service finds its nodes this way. */
export function onMissingNode(namespace: Namespace, build: (id: string) => BaseNode | undefined): void {
  let building = false;
  wrap<Namespace, [NodeId], BaseNode | null>(
    namespace,
    'findNode2',
    (original) =>
      function (nodeId) {
        const node = original.call(this, nodeId);
        if (node || building || typeof nodeId.value !== 'string') return node;
        building = true;
        try {
          return build(nodeId.value) ?? null;
        } finally {
          building = false;
        }
      },
  );
}

/** Finds a node without having it built. */
export function builtNode(namespace: Namespace, nodeId: NodeId): BaseNode | null {
  return (Object.getPrototypeOf(namespace) as Namespace).findNode2.call(namespace, nodeId);
}

/** Builds a node's children when someone looks for them. */
export interface ChildBuilder {
  /** Returns them in the order to show. */
  buildChildren(parent: BaseNode): BaseNode[];
  /** Returns false to hide the child from the library. */
  buildChild(parent: BaseNode, name: string): boolean;
}

interface LazyNode extends BaseNode {
  childBuilder: ChildBuilder;
}

const inherited = (node: LazyNode): LazyMethods => Object.getPrototypeOf(node) as LazyMethods;

interface LazyMethods {
  browseNode: Method<LazyNode, [BrowseDescriptionOptions, unknown], ReferenceDescription[]>;
  browseNodeByTargetName: Method<LazyNode, [RelativePathElement, boolean], NodeId[]>;
  getChildByName: Method<LazyNode, [QualifiedNameLike, number | undefined], BaseNode | null>;
}

const lazyMethods: LazyMethods = {
  browseNode(description, context) {
    const order = this.childBuilder.buildChildren(this).map(({ nodeId }) => nodeId.value);
    const references = inherited(this).browseNode.call(this, description, context);
    return references.sort((a, b) => order.indexOf(a.nodeId.value) - order.indexOf(b.nodeId.value));
  },
  browseNodeByTargetName(element, isLast) {
    this.childBuilder.buildChild(this, element.targetName?.name ?? '');
    return inherited(this).browseNodeByTargetName.call(this, element, isLast);
  },
  getChildByName(name, namespaceIndex) {
    const text = typeof name === 'string' ? name : (name.name ?? '');
    // The library looks for NodeVersion whenever a child is added.
    if (text === 'NodeVersion' || !this.childBuilder.buildChild(this, text)) return null;
    return inherited(this).getChildByName.call(this, name, namespaceIndex);
  },
};

export function makeLazy(node: BaseNode, childBuilder: ChildBuilder): void {
  Object.assign(node, lazyMethods, { childBuilder });
}
