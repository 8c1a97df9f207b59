#include "server/model/negotiation.h"

#include <cmath>

#include "core/tuning.h"
#include "server/errors.h"
#include "server/model/protocol/binding.h"
#include "server/model/protocol/column_info.h"
#include "server/model/refused_formats.h"
#include "server/model/shared_batches.h"
#include "server/tables/tensors.h"

namespace ishap::model {
namespace {

// The most that a number takes as text, or in a typed field.
constexpr int64_t kNumberBytes = 20;

bool MayBeWrongProtocol(const absl::Status& status) {
  return IsAboutFormat(status) || HasReason(status, reason::kModelNotFound);
}

// Whole numbers or text, where probabilities were hoped for.
bool GivesLabels(const absl::StatusOr<Readings>& answer) {
  if (!answer.ok()) return HasReason(answer.status(), reason::kModelOutputInvalid);
  const core::Predictions& numbers = answer->front().predictions;
  return answer->size() == 1 && numbers.width == 1 &&
         std::ranges::all_of(numbers.values,
                             [](double value) { return value == std::trunc(value); });
}

// The contract with this plan, and with the sizes that follow from it.
Contract WithPlan(Contract contract, CallPlan plan, const Target& target) {
  contract.flat_plan = Flattened(plan);
  CallSize& limits = contract.limits = UsualLimits(target);
  const bool is_single = plan.http.one_row() || plan.mixing == CallPlan::Mixing::kNone;
  if (const int most = is_single ? 1 : contract.description.max_batch_rows; most > 0)
    limits.rows = std::min<int64_t>(limits.rows, most);
  if (const int cells = contract.flat_plan.column_count; cells > plan.column_count)
    limits.rows = std::clamp<int64_t>(kMostCellsInCall / cells, 1, limits.rows);
  contract.row_bytes = 0;
  for (const InputPlan& input : contract.flat_plan.inputs) {
    const bool varies =
        plan.is_text() || (plan.typed && Info(input.type).kind == core::CellKind::kInteger);
    contract.row_bytes +=
        std::ssize(input.columns) * (varies ? kNumberBytes : Info(input.type).size);
    if (plan.http.names_each_cell()) contract.row_bytes += std::ssize(input.name);
  }
  contract.plan = std::move(plan);
  return contract;
}

class Negotiation {
 public:
  Negotiation(Session& session, const Offer& offer)
      : session_(session), caller_(session.caller), offer_(offer) {
    for (size_t k = 0; k < offer.background.size(); ++k) {
      terms_.columns.push_back(DescribeColumn(
          *offer.background[k], offer.instances.empty() ? nullptr : offer.instances[k]));
    }
    for (const int column : offer.fixed) {
      offer_.background[column] = offer.instances[column];
      terms_.columns[column].is_fixed = true;
    }
    if (offer.max_rows) {
      const int64_t spare = *offer.max_rows - tables::RowCount(*offer.background[0]);
      terms_.most_fixed_rows = 1 + std::max<int64_t>(0, spare) / core::Tuning::kMostRoundTrips;
    }
    untried_ = ProtocolsOf(target_, terms_.columns);
  }

  // Moves on to the next protocol in which the server answers questions. A server that answers
  // none may still predict, in any of them.
  absl::StatusOr<Description> Describe() {
    // Check credentials first, or their absence would look like a server without metadata.
    if (const auto secret = caller_.CurrentSecret(); !secret.ok())
      return caller_.ToError(secret.status());
    absl::StatusOr<Description> described;
    auto next = untried_.begin();
    while (next != untried_.end() &&
           absl::IsUnimplemented((described = (*next)->Describe(link_)).status()))
      ++next;
    is_bare_ = next == untried_.end();
    if (is_bare_) next = untried_.begin();
    if (!described.ok() && !is_bare_) return caller_.ToError(described.status());
    terms_.protocol = *next;
    untried_.erase(untried_.begin(), next + 1);
    terms_.description = described.value_or(Description());

    const Server& server = terms_.description.server;
    if (server.is_private) caller_.controller().SetPrivate();
    caller_.SetCancelsCalls(binding_.has_cancel_calls() ? binding_.cancel_calls()
                                                        : server.survives_cancelling);
    if (binding_.has_adaptive_batching())
      terms_.batching = binding_.adaptive_batching() ? Batching::kMerges : Batching::kNone;
    terms_.may_disturb_others = server.may_merge_calls && !terms_.batching &&
                                !binding_.plain_calls() && !caller_.controller().caps().dedicated;
    return terms_.description;
  }

  absl::Status CheckHealth() {
    ISHAP_RETURN_IF_ERROR(Describe().status());
    if (!is_bare_ && !target_.IsOneRoute()) return absl::OkStatus();
    // Every model refuses a call without rows, or a GET. But the refusal shows whether the server
    // knows the model.
    const std::string path = is_bare_ ? target_.ModelPath("/v1") + ":predict" : target_.url.path;
    const bool http = target_.route.http;
    const absl::Status status = caller_
                                    .Ask(http ? WireMessage{target_.PathTo(path)}
                                              : terms_.protocol->Encode(target_.model, {}, {}, {}))
                                    .status();
    const Refusal refusal = Interpret(status);
    const bool is_there = http ? !refusal.is_transient() && !(is_bare_ && absl::IsNotFound(status))
                               : refusal.kind == Refusal::Kind::kRejected;
    return is_there ? absl::OkStatus() : caller_.ToError(status);
  }

  absl::StatusOr<SharedContract> Run(const ReadingChooser& choose) {
    ISHAP_ASSIGN(Contract found, FindFormat());
    found.trial_rows = trial_rows_;
    auto draft = std::make_shared<const Contract>(std::move(found));
    ISHAP_ASSIGN(const std::optional<Choice> choice, choose(draft));
    if (!choice) return draft;
    return std::make_shared<const Contract>(
        WithPlan(*draft, WithChoice(draft->plan, *choice, draft->description, binding_), target_));
  }

 private:
  absl::StatusOr<Contract> FindFormat() {
    ISHAP_RETURN_IF_ERROR(Describe().status());
    absl::StatusOr<Contract> found = TryPlans();
    // Over HTTP, a server may answer one protocol's questions, and yet want its rows in another.
    while (MayBeWrongProtocol(found.status()) && target_.route.http && !untried_.empty() &&
           !terms_.description.server.has_one_protocol) {
      const absl::Status described = Describe().status();
      found = described.ok() ? TryPlans() : described;
      // The model's own error is more useful than the reason why a later format cannot be built.
      if (!found.ok() && !EndsNegotiation(found.status()) && !refused_.empty())
        found = refused_.Failure();
    }
    if (!IsAboutFormat(found.status()) ||
        terms_.description.usual_bodies != Platform::Kind::kAzureMl)
      return found;
    return WithMessage(found.status(),
                       absl::StrCat(found.status().message(),
                                    ". A scoring script that takes another body than input_data "
                                    "needs --request-format and --request-pointer"));
  }

  bool EndsNegotiation(const absl::Status& status) const {
    return caller_.stopped() || absl::IsUnavailable(status) || absl::IsResourceExhausted(status) ||
           HasReason(status, reason::kCredentialsFailed);
  }

  absl::StatusOr<Contract> TryPlans() {
    ISHAP_ASSIGN(
        const std::vector<CallPlan> plans,
        terms_.protocol->Plans(target_, terms_.description, terms_.columns, offer_.output));
    const bool has_missing =
        RowWithMissingValue(offer_.background) || RowWithMissingValue(offer_.instances);
    // A model may refuse missing values, and with them all calls in the same batch.
    if (plans.size() > 1 || has_missing || !IsAsDeclared(plans[0], terms_.description, binding_))
      ISHAP_RETURN_IF_ERROR(RuleOutBatching(terms_));
    const bool is_open =
        plans.size() > 1 ||
        (has_missing && plans[0].is_text() && binding_.gap() == v1::GAP_UNSPECIFIED) ||
        (target_.route.http && (!untried_.empty() || !refused_.empty())) ||
        ForUnlistedProbabilities(plans[0], terms_.description, binding_) ||
        (terms_.may_disturb_others && !offer_.output.empty());

    for (const CallPlan& plan : plans) {
      if (!refused_.Allows(plan)) continue;
      ISHAP_RETURN_IF_ERROR(CheckGuessedTypes(plan, terms_.columns));
      Contract proposed = WithPlan(terms_, plan, target_);
      if (!is_open || binding_.plain_calls()) return proposed;
      absl::StatusOr<Contract> accepted = TryFormat(proposed);
      if (accepted.ok()) return PreferNames(*std::move(accepted));
      if (!MayBeWrongProtocol(accepted.status())) return accepted;
      refused_.Add(std::move(proposed), accepted.status());
      if (!IsAboutFormat(accepted.status())) break;
    }
    return refused_.Failure();
  }

  // A model cannot notice that rows without names are in the wrong order. It may have refused the
  // names only because it was starting, so they get another trial now that it is known to be up.
  absl::StatusOr<Contract> PreferNames(Contract accepted) {
    if (!accepted.plan.drops_names()) return accepted;
    for (RefusedFormats::Trial* trial : refused_.WithNames()) {
      absl::StatusOr<Contract> again = TryFormat(trial->contract);
      if (!MayBeWrongProtocol(again.status())) return again;
      trial->failure = again.status();
      accepted.dropped_names |= trial->contract.protocol == accepted.protocol;
    }
    if (refused_.Allows(accepted.plan)) return accepted;
    return refused_.Failure();
  }

  // Comes before any call that could change the replies to others, if the server merged it with
  // theirs.
  absl::Status RuleOutBatching(Contract& contract) {
    if (!contract.may_disturb_others) return absl::OkStatus();
    const auto batching = CheckForSharedBatches(caller_, *contract.protocol);
    if (!batching.ok()) return caller_.ToError(batching.status());
    contract.batching = *batching;
    contract.may_disturb_others = false;
    return absl::OkStatus();
  }

  // Settles what is left open within one format: the missing values and the output.
  absl::StatusOr<Contract> TryFormat(Contract contract) {
    if (contract.may_disturb_others && !contract.plan.output.empty()) {
      // The model may give that output without being asked.
      contract.plan.names_output = contract.flat_plan.names_output = false;
      absl::Status status = Try(contract, offer_.background).status();
      if (status.ok()) return contract;
      if (!HasReason(status, reason::kInvalidOption)) return status;
      contract.plan.names_output = contract.flat_plan.names_output = true;
      ISHAP_RETURN_IF_ERROR(RuleOutBatching(contract));
      return contract;
    }

    const absl::StatusOr<Readings> answer = TryWithMissingValues(contract, offer_.background);
    if (answer.ok() && contract.plan.is_text() && !RowWithMissingValue(offer_.background) &&
        RowWithMissingValue(offer_.instances)) {
      // An instance that the model refuses fails later, and alone.
      absl::Status status = TryWithMissingValues(contract, offer_.instances).status();
      if (EndsNegotiation(status)) return status;
    }

    // Request probabilities only if the answer looks like labels. A regressor would refuse.
    const auto plan = ForUnlistedProbabilities(contract.plan, contract.description, binding_);
    if (plan && GivesLabels(answer)) {
      ISHAP_RETURN_IF_ERROR(RuleOutBatching(contract));
      Contract probabilities = WithPlan(contract, *plan, target_);
      absl::Status status = Try(probabilities, offer_.background).status();
      if (status.ok()) return probabilities;
      if (!IsAboutFormat(status)) return status;
    }
    ISHAP_RETURN_IF_ERROR(answer.status());
    return contract;
  }

  // Changes the contract if the model takes only the other spelling of a missing number.
  absl::StatusOr<Readings> TryWithMissingValues(Contract& contract, const Columns& table) {
    absl::StatusOr<Readings> answer = Try(contract, table);
    CallPlan plan = contract.plan;
    if (!IsAboutFormat(answer.status()) || !plan.is_text() ||
        plan.http.format == v1::REQUEST_FORMAT_CSV || binding_.gap() != v1::GAP_UNSPECIFIED ||
        !RowWithMissingValue(table))
      return answer;
    plan.http.gap = plan.http.gap == v1::GAP_NULL ? v1::GAP_NAN : v1::GAP_NULL;
    Contract other = WithPlan(contract, std::move(plan), target_);
    absl::StatusOr<Readings> second = Try(other, table);
    if (IsAboutFormat(second.status())) return answer;
    contract = std::move(other);
    return second;
  }

  absl::StatusOr<Readings> Try(const Contract& contract, const Columns& table) {
    const std::array rows{0, contract.plan.is_text() ? RowWithMissingValue(table).value_or(1) : 1};
    const std::vector<Datatype> types = ColumnTypes(contract.plan);
    std::vector<core::Cell> cells;
    Dictionary texts;
    for (const int row : rows) {
      const auto bound = BindRow(table, row, types, texts);
      if (!bound.ok()) return WithContext(bound.status(), absl::StrCat("background row ", row + 1));
      cells.insert(cells.end(), bound->begin(), bound->end());
    }
    const core::Batch batch{cells, std::ssize(rows)};
    const PlainRowWriter writer(ColumnTypes(contract.flat_plan), texts);
    auto answers =
        session_.dispatcher.Probe(std::make_shared<const Contract>(contract), {&batch, 1}, writer);
    trial_rows_ += std::max(batch.rows, session_.dispatcher.padding(contract) + 1);
    return std::move(answers[0]);
  }

  Session& session_;
  Caller& caller_;
  Offer offer_;
  const Target& target_ = caller_.target();
  const v1::Binding& binding_ = target_.model.binding();
  const ServerLink link_{target_, std::bind_front(&Caller::Ask, &caller_)};
  std::vector<const Protocol*> untried_;
  bool is_bare_ = false;  // the server answers no question about the model
  Contract terms_;        // what all plans of the current protocol share
  RefusedFormats refused_;
  int trial_rows_ = 0;
};

}  // namespace

absl::StatusOr<SharedContract> Negotiate(Session& session, const Offer& offer,
                                         const ReadingChooser& choose) {
  return Negotiation(session, offer).Run(choose);
}

absl::StatusOr<Description> DescribeModel(Session& session) {
  return Negotiation(session, {}).Describe();
}

absl::Status CheckHealth(Session& session) { return Negotiation(session, {}).CheckHealth(); }

}  // namespace ishap::model
