#pragma once

#include "server/model/dispatcher.h"

namespace ishap::model {

// What one request holds to deal with its model. Destroying it stops all calls, and waits for any
// that may not be cancelled.
struct Session {
  Session(Target target, std::shared_ptr<Transport> transport, std::shared_ptr<Gate> gate,
          CallPolicy policy, core::Control request_control, Telemetry& telemetry)
      : control(std::move(request_control)),
        caller(std::move(target), std::move(transport), std::move(gate), policy, control,
               telemetry) {}
  ~Session() { caller.Stop(); }

  const core::Control control;
  Caller caller;
  Dictionary texts;  // it must not change while rows are being sent
  Dispatcher dispatcher{caller, control};
};

}  // namespace ishap::model
