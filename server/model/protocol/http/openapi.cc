#include "server/model/protocol/http/openapi.h"

#include "core/base/text/display.h"
#include "server/errors.h"
#include "server/model/protocol/http/json.h"
#include "server/model/reading/pointer.h"

namespace ishap::model {
namespace {

// Keeps of a schema only what tells its shape. Schemas may refer to themselves, so the work is
// capped.
class SchemaResolver {
 public:
  explicit SchemaResolver(const Json& document) : document_(document) {}

  // NOLINTNEXTLINE(misc-no-recursion): the depth is capped below.
  Json Resolve(const Json& schema, int depth) {
    constexpr int kDeepest = 12;
    if (depth > kDeepest || --nodes_left_ < 0) return Json::object();
    if (const std::string reference = TextOf(Member(schema, "$ref")); reference.starts_with("#")) {
      const Json* named = &document_;
      for (const std::string& token : ParsePointer(reference.substr(1)).value_or(Tokens()))
        named = &Member(*named, token);
      return Resolve(*named, depth + 1);
    }
    for (const char* choice : {"allOf", "anyOf", "oneOf"}) {
      if (const Json* chosen = Choose(ItemsOf(Member(schema, choice))))
        return Resolve(*chosen, depth + 1);
    }
    Json plain{{"type", TextOf(Member(schema, "type"))}, {"required", Json::array()}};
    for (const Json& name : ItemsOf(Member(schema, "required"))) {
      if (--nodes_left_ >= 0) plain["required"].push_back(TextOf(name));
    }
    for (const char* inner : {"items", "additionalProperties"}) {
      if (Member(schema, inner).is_object())
        plain[inner] = Resolve(Member(schema, inner), depth + 1);
    }
    const Json& properties = Member(schema, "properties");
    for (auto each = properties.begin();
         properties.is_object() && each != properties.end() && nodes_left_ > 0; ++each)
      plain["properties"][each.key()] = Resolve(*each, depth + 1);
    return plain;
  }

 private:
  // The only choice beside null, else a list, so that rows go in batches where they may.
  static const Json* Choose(const Json::array_t& choices) {
    std::vector<const Json*> real;
    for (const Json& choice : choices) {
      if (Member(choice, "type") == "array") return &choice;
      if (Member(choice, "type") != "null") real.push_back(&choice);
    }
    return real.size() == 1 ? real[0] : nullptr;
  }

  const Json& document_;
  int nodes_left_ = 50'000;
};

bool IsList(const Json& schema) { return Member(schema, "type") == "array"; }
bool IsObject(const Json& schema) {
  return Member(schema, "type") == "object" || schema.contains("properties");
}

std::vector<BodyShape::Field> FieldsOf(const Json& object) {
  std::vector<BodyShape::Field> fields;
  const Json::array_t& required = ItemsOf(Member(object, "required"));
  for (const auto& [name, field] : Member(object, "properties").items()) {
    fields.push_back({name, TextOf(Member(IsList(field) ? Member(field, "items") : field, "type")),
                      std::find(required.begin(), required.end(), Json(name)) != required.end()});
  }
  return fields;
}

// NOLINTNEXTLINE(misc-no-recursion): ParseReply limits the depth.
std::optional<BodyShape> ShapeAt(const Json& schema, const std::string& pointer,
                                 const tables::NameIndex& columns) {
  if (IsList(schema)) {
    const Json& item = Member(schema, "items");
    if (IsObject(item)) return BodyShape{v1::REQUEST_FORMAT_RECORDS, pointer, FieldsOf(item)};
    const bool scalars = !IsList(item) && !TextOf(Member(item, "type")).empty();
    return BodyShape{scalars ? v1::REQUEST_FORMAT_ROW : v1::REQUEST_FORMAT_ROWS, pointer, {}};
  }
  if (!IsObject(schema)) return std::nullopt;
  const Json& properties = Member(schema, "properties");
  if (properties.empty()) {
    // A whole body that is any object may as well wrap the rows under a name that we cannot know.
    const Json& values = Member(schema, "additionalProperties");
    if (pointer.empty() && TextOf(Member(values, "type")).empty()) return std::nullopt;
    return BodyShape{
        IsList(values) ? v1::REQUEST_FORMAT_COLUMNS : v1::REQUEST_FORMAT_RECORD, pointer, {}};
  }
  if (IsList(Member(properties, "columns")) && IsList(Member(properties, "data")))
    return BodyShape{v1::REQUEST_FORMAT_SPLIT, pointer, {}};
  const std::vector<BodyShape::Field> fields = FieldsOf(schema);
  std::vector<std::string> containers;
  bool named = false;
  for (const BodyShape::Field& field : fields) {
    named |= columns.Find(field.name) >= 0;
    if (IsList(properties[field.name]) || IsObject(properties[field.name]))
      containers.push_back(field.name);
  }
  if (named || containers.empty())
    return BodyShape{
        containers.size() == fields.size() ? v1::REQUEST_FORMAT_COLUMNS : v1::REQUEST_FORMAT_RECORD,
        pointer, fields};
  if (containers.size() > 1)
    std::erase_if(containers, [&](const std::string& name) {
      return !std::ranges::find(fields, name, &BodyShape::Field::name)->required;
    });
  if (containers.size() != 1) return std::nullopt;
  return ShapeAt(properties[containers[0]], AppendToPointer(pointer, containers[0]), columns);
}

}  // namespace

absl::StatusOr<std::string> AskForBodySchema(const ServerLink& link) {
  const std::string& path = link.target.url.path;
  // An application may be mounted below a prefix. The last name is BentoML's.
  const std::string parent = path.substr(0, path.rfind('/'));
  std::vector<std::pair<std::string, const char*>> places{
      {"", "/openapi.json"}, {parent, "/openapi.json"}, {"", "/docs.json"}};
  if (parent.empty()) places.erase(places.begin());
  for (const auto& [prefix, name] : places) {
    const auto document = AskForJson(link, prefix + name);
    if (!document.ok() && Interpret(document.status()).is_transient()) return document.status();
    if (!document.ok()) continue;
    const Json* schema = &*document;
    for (const std::string& key : Tokens{"paths", path.substr(prefix.size()), "post", "requestBody",
                                         "content", "application/json", "schema"})
      schema = &Member(*schema, key);
    if (schema->is_object()) return Dump(SchemaResolver(*document).Resolve(*schema, 0));
  }
  return "";
}

std::vector<BodyShape> ShapesOfBody(const std::string& schema,
                                    std::span<const ColumnInfo> columns) {
  std::vector<std::string> names;
  for (const ColumnInfo& column : columns) names.push_back(column.name);
  std::optional<BodyShape> shape =
      ShapeAt(ParseReply(schema).value_or(Json()), "", tables::NameIndex(names));
  if (!shape) return {};
  const auto as = [&](v1::RequestFormat format) {
    return BodyShape{format, shape->pointer, shape->fields};
  };
  if (shape->format == v1::REQUEST_FORMAT_ROW && IsOneText(columns))
    return {as(v1::REQUEST_FORMAT_VALUES), *shape};
  // Nested lists may be a batch, or the axes of a single row.
  if (shape->format == v1::REQUEST_FORMAT_ROWS && HasTensors(columns))
    return {*shape, as(v1::REQUEST_FORMAT_ROW)};
  if (shape->format == v1::REQUEST_FORMAT_COLUMNS && HasTensors(columns))
    return {*shape, as(v1::REQUEST_FORMAT_RECORD)};
  return {*shape};
}

absl::Status FitToFields(const BodyShape& shape, std::span<const ColumnInfo> columns,
                         std::vector<InputPlan>& inputs) {
  if (shape.fields.empty()) return absl::OkStatus();
  std::vector<std::string> names;
  for (const BodyShape::Field& field : shape.fields) names.push_back(field.name);
  const tables::NameIndex index(names);
  std::vector<bool> given(names.size());
  for (InputPlan& input : inputs) {
    int found = index.Find(input.name);
    // The only field that is needed takes a lone text or tensor, whatever the two are called.
    if (found < 0 && columns.size() == 1 && (IsOneText(columns) || HasTensors(columns)) &&
        std::ranges::count(shape.fields, true, &BodyShape::Field::required) == 1) {
      found = static_cast<int>(std::ranges::find(shape.fields, true, &BodyShape::Field::required) -
                               shape.fields.begin());
    }
    if (found < 0 || given[found]) {
      return Error(
          reason::kModelMismatch, "the route has no field for the column ", text::Quote(input.name),
          "; it has ", text::QuoteAll(names),
          ". Drop what is not a feature (--drop), or name its field (--input FIELD=COLUMN)");
    }
    given[found] = true;
    input.name = names[found];
    const std::string& type = shape.fields[found].type;
    if (type == "string") input.type = Datatype::kBytes;
    // Text such as "no" would be true to Python. Only floats have missing values.
    if (type == "boolean")
      input.type = columns[input.columns[0]].has_missing ? Datatype::kFp64 : Datatype::kBool;
    if ((type == "number" || type == "integer") && input.type == Datatype::kBool)
      input.type = Datatype::kInt64;
  }
  for (size_t k = 0; k < names.size(); ++k) {
    if (!given[k] && shape.fields[k].required)
      return Error(reason::kModelMismatch, "the route needs the field ", text::Quote(names[k]),
                   ", and the data has no such column");
  }
  return absl::OkStatus();
}

}  // namespace ishap::model
