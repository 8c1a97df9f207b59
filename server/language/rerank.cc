// The /rerank routes, which score several documents against one query.

#include <set>

#include "server/errors.h"
#include "server/model/protocol/http/json.h"

namespace ishap::model {
namespace {

// Which of a reranker's two columns is the query. None if these are other columns.
std::optional<int> QueryColumn(std::span<const ColumnInfo> columns) {
  const auto query = std::ranges::find(columns, "query", &ColumnInfo::name);
  if (columns.size() != 2 || query == columns.end() || HasTensors(columns)) return std::nullopt;
  return query - columns.begin();
}

class RerankProtocol final : public Protocol {
 public:
  v1::Protocol id() const override { return v1::PROTOCOL_RERANK; }

  absl::StatusOr<Description> Describe(const ServerLink& link) const override {
    auto described = kTextEmbeddingsInferenceProtocol.Describe(link);
    return absl::IsUnimplemented(described.status()) ? Description() : described;
  }

  // The plan's inputs are the query and then the documents.
  absl::StatusOr<std::vector<CallPlan>> Plans(const Target& target, const Description& description,
                                              std::span<const ColumnInfo> columns,
                                              const std::string& /*output*/) const override {
    const std::optional<int> query = QueryColumn(columns);
    if (!query) {
      return Error(reason::kModelMismatch,
                   "a reranker takes two columns: one named 'query', and the document");
    }
    // Only text-embeddings-inference describes itself.
    const char* documents = description.server.is_known ? "texts" : "documents";
    CallPlan plan{.inputs = {{"query", Datatype::kBytes, {*query}},
                             {documents, Datatype::kBytes, {1 - *query}}},
                  .column_count = 2,
                  .mixing = columns[*query].is_fixed ? CallPlan::Mixing::kOneInstance
                                                     : CallPlan::Mixing::kNone,
                  .typed = true,
                  .http = {target.PathTo(target.url.path)}};
    return std::vector{std::move(plan)};
  }

  WireMessage Encode(const v1::Model& model, const CallPlan& plan,
                     std::span<const core::Cell* const> rows,
                     const Dictionary& texts) const override {
    // Some servers refuse an empty text, and their tokenizers read a space as one.
    const auto text_in = [&](const core::Cell* row, const InputPlan& input) {
      const std::string& text = texts[row[input.columns[0]]];
      return text.empty() ? std::string(" ") : text;
    };
    const InputPlan& documents = plan.inputs[1];
    Json body = ParametersInBody(model.binding(), "");
    if (!model.name().empty()) body["model"] = model.name();
    body["query"] = text_in(rows[0], plan.inputs[0]);
    body[documents.name] = Json::array();
    for (const core::Cell* row : rows) body[documents.name].push_back(text_in(row, documents));
    return {plan.http.path, Dump(body), {{"content-type", "application/json"}}};
  }

  // The results come sorted by score, and each names the place of its document.
  absl::StatusOr<Readings> Decode(const CallPlan& /*plan*/, const WireMessage& message,
                                  int rows) const override {
    ISHAP_ASSIGN(const Json reply, ParseReply(message.body));
    const Json::array_t& results = ItemsOf(reply.is_array() ? reply : Member(reply, "results"));
    std::vector<double> scores(rows);
    std::set<uint64_t> scored;
    for (const Json& result : results) {
      const Json& index = Member(result, "index");
      const Json& score = Member(result, result.contains("score") ? "score" : "relevance_score");
      if (!index.is_number_unsigned() || index.get<uint64_t>() >= scores.size() ||
          !score.is_number())
        continue;
      scores[index.get<uint64_t>()] = score.get<double>();
      scored.insert(index.get<uint64_t>());
    }
    if (scored.size() != scores.size() || results.size() != scores.size()) {
      return Error(reason::kModelOutputInvalid,
                   "the reranker must give one index and score for "
                   "each of the ",
                   rows, " documents; leave out top_n");
    }
    return Readings{{.name = "score", .predictions = {std::move(scores)}}};
  }
};

}  // namespace

const Protocol& kRerankProtocol = RerankProtocol();

bool LooksLikeReranker(const Target& target, std::span<const ColumnInfo> columns) {
  return target.model.protocol() == v1::PROTOCOL_UNSPECIFIED &&
         target.model.binding().request_format() == v1::REQUEST_FORMAT_UNSPECIFIED &&
         target.url.path.ends_with("/rerank") && QueryColumn(columns).has_value();
}

}  // namespace ishap::model
