import {
  type AddressSpace,
  DataType,
  ModelChangeStructureDataType,
  type Namespace,
  type UAObject,
  type UAVariable,
  VariantArrayType,
} from 'node-opcua';
import { builtNode, NAMESPACE_INDEX } from '../internals.js';
import { NODE_VERSION } from './layout.js';
import { nodeIdOf } from './node-ids.js';

/** OPC 10000-5, ModelChangeStructureDataType. */
export const VERB = { nodeAdded: 1, nodeDeleted: 2, referenceAdded: 4, referenceDeleted: 8, dataTypeChanged: 16 };

const GATHER_MS = 100;
const CHANGES_PER_EVENT = 500;

/** Raises GeneralModelChangeEvents, one for all that changed in a moment, and moves each node's NodeVersion on. */
export class ModelChanges {
  readonly #addressSpace: AddressSpace;
  /** By NodeId. */
  readonly #pending = new Map<string, ModelChangeStructureDataType>();
  #timer?: NodeJS.Timeout;
  #version = Date.now();
  #open = false;

  constructor(addressSpace: AddressSpace) {
    this.#addressSpace = addressSpace;
  }

  /** What is built before this, no client can have seen otherwise. */
  open(): void {
    this.#open = true;
  }

  note(node: UAObject, verb: number): void {
    if (!this.#open) return;
    const id = String(node.nodeId.value);
    const known = this.#pending.get(id);
    // Asking a folder for its type goes through all its references.
    const change =
      known ?? new ModelChangeStructureDataType({ affected: node.nodeId, affectedType: node.typeDefinition });
    change.verb |= verb;
    this.#pending.set(id, change);
    this.#timer ??= setTimeout(() => this.#raise(), GATHER_MS);
  }

  close(): void {
    this.#open = false;
    clearTimeout(this.#timer);
  }

  #raise(): void {
    const changes: ModelChangeStructureDataType[] = [];
    for (const [id, change] of this.#pending) {
      this.#pending.delete(id);
      if (changes.push(change) === CHANGES_PER_EVENT) break;
    }
    this.#timer = this.#pending.size > 0 ? setTimeout(() => this.#raise(), GATHER_MS) : undefined;
    const version = { dataType: DataType.String, value: String(++this.#version) };
    const namespace = this.#addressSpace.getNamespace(NAMESPACE_INDEX) as Namespace;
    for (const { affected } of changes.filter(({ verb }) => !(verb & VERB.nodeAdded))) {
      // One that has not been built, no client has read.
      const property = builtNode(namespace, nodeIdOf(`${String(affected.value)}/${NODE_VERSION}`));
      (property as UAVariable | null)?.setValueFromSource(version);
    }
    this.#addressSpace.rootFolder.objects.server.raiseEvent('GeneralModelChangeEventType', {
      changes: { dataType: DataType.ExtensionObject, arrayType: VariantArrayType.Array, value: changes },
    });
  }
}
