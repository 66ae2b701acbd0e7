// Where audit events can go, and what each such place offers.

export interface OtlpExporter {
  readonly type: 'otel';
  readonly endpoint: string;
  readonly protocol: 'grpc' | 'http/protobuf' | 'http/json';
}

export type Exporter =
  | { readonly type: 'file'; readonly path: string }
  | { readonly type: 'logstash'; readonly host: string; readonly port: number }
  | OtlpExporter;

export interface Outbox {
  deliver(lines: readonly string[]): Promise<void>;
  close?(): void;
}
