// The real-time signals by which a user steers a running process.
#pragma once

namespace safealloc {

// SIGRTMAX - `distance`.
int SignalBelowLast(int distance);

// System calls that the signal interrupts are restarted where the kernel can.
void HandleControlSignal(int signal, void (*handler)(int signal));

}  // namespace safealloc
