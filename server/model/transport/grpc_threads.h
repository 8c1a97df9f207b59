#pragma once

namespace ishap::model {

// gRPC 1.51 adds threads when it is busy, and gives work even to one that it failed to start. A
// short lack of memory or of process ids would so jam connections for good. This has it start them
// now. Call it while a channel or a server exists. Only the first call does anything.
void StartGrpcThreads();

}  // namespace ishap::model
