/** The service manager's notification protocol, as in sd_notify(3). Outside systemd it does nothing. */
import { Buffer } from "node:buffer";
import { C, libc, readClock } from "../sources/libc.ts";

export class Notifier {
  /** Seconds between calls of `watchdog` that keep the service alive with room to spare; undefined if none are due. */
  readonly watchdogInterval?: number;
  readonly #socket?: string;
  #status = "";

  constructor(variable: (name: string) => string | undefined) {
    this.#socket = variable("NOTIFY_SOCKET");
    const timeout = Number(variable("WATCHDOG_USEC")) / 1e6;
    const watched = Number(variable("WATCHDOG_PID") ?? Deno.pid);
    if (timeout > 0 && watched === Deno.pid) this.watchdogInterval = timeout / 4;
  }

  /** After start-up, and again after each reload, whether that worked or not. */
  ready(): void {
    this.#send("READY=1");
  }

  status(text: string): void {
    if (text !== this.#status) this.#send(`STATUS=${text.replace(/\p{Cc}+/gu, " ").slice(0, 500)}`);
    this.#status = text;
  }

  watchdog(): void {
    this.#send("WATCHDOG=1");
  }

  reloading(): void {
    if (!this.#socket) return;
    this.#send(`RELOADING=1\nMONOTONIC_USEC=${Math.round(readClock(C.CLOCK_MONOTONIC) * 1e6)}`);
  }

  stopping(): void {
    this.#send("STOPPING=1");
  }

  /** A failure is left to the manager, whose timeouts notice it. */
  #send(state: string): void {
    if (!this.#socket) return;
    const path = Buffer.from(this.#socket.replace(/^@/, "\0")), message = Buffer.from(state);
    const address = Buffer.concat([Uint8Array.of(C.AF_UNIX, 0), path]);
    const fd = libc().socket(C.AF_UNIX, C.SOCK_DGRAM | C.SOCK_CLOEXEC | C.SOCK_NONBLOCK, 0);
    libc().sendto(fd, message, BigInt(message.length), 0, address, address.length);
    libc().close(fd);
  }
}

export const notifier: Notifier = new Notifier((name) => Deno.env.get(name));
