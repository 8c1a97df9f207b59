#include "server/split/segments.h"

#include <cmath>

#include "absl/strings/str_join.h"
#include "server/errors.h"
#include "server/split/text/text_units.h"
#include "server/tables/enum_words.h"
#include "server/tables/tensors.h"

namespace ishap::split {
namespace {

// So many features take about as many rows as other explainers spend, and can be read at a glance.
constexpr int kUsualFeatures = 25;
constexpr int kMostCellsAlone = 32;
constexpr size_t kMostLabelBytes = 1'024;

int CeilDivide(int64_t count, int64_t size) { return static_cast<int>((count + size - 1) / size); }

// Where the size does not divide the length, the short piece is the last, or else the first.
std::vector<Range> Cut(int length, int size, bool from_end) {
  std::vector<Range> pieces;
  for (int64_t start = 0; start < length; start += size) {
    const Range piece{static_cast<int>(start),
                      static_cast<int>(std::min<int64_t>(length, start + size))};
    pieces.push_back(from_end ? Range{length - piece.end, length - piece.start} : piece);
  }
  if (from_end) std::ranges::reverse(pieces);
  return pieces;
}

// As NumPy indexes it.
std::string SpellRange(Range range, int length) {
  return range.size() == 1        ? absl::StrCat(range.start)
         : range.size() == length ? ":"
                                  : absl::StrCat(range.start, ":", range.end);
}

std::string NameOfBlock(const v1::Split& split, const Grid& grid, int axes, Range rows,
                        Range columns) {
  const std::string steps = SpellRange(columns, grid.columns);
  if (!split.variables().empty() && rows.size() == 1)
    return split.variables(rows.start) + (columns.size() == grid.columns ? "" : "[" + steps + "]");
  std::vector<std::string> index(axes, ":");
  if (grid.row_axis >= 0) index[grid.row_axis] = SpellRange(rows, grid.rows);
  if (grid.column_axis >= 0) index[grid.column_axis] = steps;
  while (!index.empty() && index.back() == ":") index.pop_back();
  return split.column() + (index.empty() ? "" : "[" + absl::StrJoin(index, ",") + "]");
}

int UsualSize(v1::Unit by, const Grid& grid) {
  if (by == v1::UNIT_STEPS) return 1;
  if (by == v1::UNIT_WINDOWS)
    return CeilDivide(grid.columns, std::max(1, kUsualFeatures / grid.rows));
  // The short side is cut evenly.
  const double side = std::sqrt(1.0 * grid.rows * grid.columns / kUsualFeatures);
  const int short_side = std::min(grid.rows, grid.columns);
  return side > short_side ? static_cast<int>(std::ceil(side * side / short_side))
                           : CeilDivide(short_side, std::lround(short_side / side));
}

absl::Status ByBlocks(int axes, int most, v1::Split& split, Segments& segments) {
  const Grid& grid = segments.grid;
  const v1::Unit by = split.by();
  if (by != v1::UNIT_VARIABLES && !split.has_size()) split.set_size(UsualSize(by, grid));
  const int height = by == v1::UNIT_PATCHES ? split.size() : by == v1::UNIT_STEPS ? grid.rows : 1;
  const int width = by == v1::UNIT_VARIABLES ? grid.columns : split.size();
  const int64_t count = int64_t{CeilDivide(grid.rows, height)} * CeilDivide(grid.columns, width);
  if (count > most) return TooManyUnits(count, most, by);
  // The latest steps matter most, so a short window is the oldest.
  const std::vector<Range> across = Cut(grid.columns, width, !grid.is_image);
  for (const Range rows : Cut(grid.rows, height, false)) {
    for (const Range columns : across) {
      for (int k = 0; k < rows.size() * columns.size(); ++k) {
        const int row = rows.start + k / columns.size();
        for (const int channel : grid.channels) {
          segments.of_cell[grid.CellAt(row, columns.start + k % columns.size(), channel)] =
              static_cast<int>(segments.names.size());
        }
      }
      segments.names.push_back(NameOfBlock(split, grid, axes, rows, columns));
    }
  }
  return absl::OkStatus();
}

absl::Status ByCells(const Shape& shape, int most, const v1::Split& split, Segments& segments) {
  const Grid& grid = segments.grid;
  if (std::ssize(segments.of_cell) > most)
    return TooManyUnits(std::ssize(segments.of_cell), most, split.by());
  for (int cell = 0; cell < std::ssize(segments.of_cell); ++cell) {
    std::vector<int> index(shape.size());
    for (int axis = shape.size() - 1, rest = cell; axis >= 0; rest /= shape[axis--])
      index[axis] = rest % shape[axis];
    std::string name = split.column();
    if (!split.variables().empty()) {
      name = split.variables(index[grid.row_axis]);
      index.erase(index.begin() + grid.row_axis);
    }
    segments.names.push_back(name + (index.empty() ? "" : "[" + absl::StrJoin(index, ",") + "]"));
    segments.of_cell[cell] = cell;
  }
  return absl::OkStatus();
}

absl::Status CheckLabels(const v1::Labels& labels, const Shape& own, const Shape& shape) {
  const auto invalid = [](const auto&... words) { return Error(reason::kInvalidOption, words...); };
  const int count = labels.codes().empty() ? labels.names_size() : labels.codes_size();
  if (own.size() > tables::kMostAxes || count == 0 || count != tables::CellCount(own))
    return invalid("there are ", count, " labels, which do not fill their shape");
  if (own.size() > shape.size() || !std::equal(own.rbegin(), own.rend(), shape.rbegin(),
                                               [](int a, int b) { return a == 1 || a == b; })) {
    return invalid("labels of the shape ", tables::SpellShape(own), " cannot be broadcast to ",
                   tables::SpellShape(shape),
                   "; the last axes are matched, so add one of size 1 for each that they span");
  }
  for (const int code : labels.codes()) {
    if (code < 0 || code >= labels.names_size())
      return invalid("the code ", code, " is no index into the ", labels.names_size(), " labels");
  }
  return absl::OkStatus();
}

absl::Status ByLabels(const Shape& shape, int most, const v1::Labels& labels, Segments& segments) {
  Shape own = labels.shape();
  const int count = labels.codes().empty() ? labels.names_size() : labels.codes_size();
  if (own.empty() && count > 1) own.Add(count);
  // Superpixels come with an image's height and width, and no axis for its colours.
  if (own.size() == 2 && shape.size() == 3 && own[0] == shape[0] && own[1] == shape[1] &&
      own[1] != shape[2])
    own.Add(1);
  ISHAP_RETURN_IF_ERROR(CheckLabels(labels, own, shape));
  std::vector<bool> is_used(labels.names_size(), labels.codes().empty());
  for (const int code : labels.codes()) is_used[code] = true;
  absl::flat_hash_map<std::string, int> places;
  std::vector<int> segment_of_name(labels.names_size());
  for (int k = 0; k < labels.names_size(); ++k) {
    if (!is_used[k]) continue;
    const auto [place, is_new] = places.try_emplace(labels.names(k), places.size());
    if (is_new) segments.names.push_back(labels.names(k));
    segment_of_name[k] = place->second;
  }
  if (std::ssize(places) > most) return TooManyUnits(std::ssize(places), most, v1::UNIT_LABELS);
  for (int cell = 0; cell < std::ssize(segments.of_cell); ++cell) {
    int place = 0;
    for (int back = 1, rest = cell, stride = 1; back <= own.size(); ++back) {
      const int size = shape[shape.size() - back];
      place += rest % size % own[own.size() - back] * stride;
      rest /= size;
      stride *= own[own.size() - back];
    }
    segments.of_cell[cell] = segment_of_name[labels.codes().empty() ? place : labels.codes(place)];
  }
  return absl::OkStatus();
}

absl::Status CheckNames(const google::protobuf::RepeatedPtrField<std::string>& names,
                        const char* what) {
  const auto fits = [](const std::string& name) {
    return !name.empty() && name.size() <= kMostLabelBytes;
  };
  if (std::ranges::all_of(names, fits)) return absl::OkStatus();
  return Error(reason::kInvalidOption, "each ", what, " needs 1 to ", kMostLabelBytes, " bytes");
}

}  // namespace

absl::Status TooManyUnits(int64_t count, int most, v1::Unit by) {
  const char* coarser =
      by == v1::UNIT_WORDS || by == v1::UNIT_TOKENS ? "split it by sentences or paragraphs"
      : by == v1::UNIT_SENTENCES                    ? "split it by paragraphs"
      : by == v1::UNIT_PARAGRAPHS                   ? "explain a shorter text"
      : by == v1::UNIT_PASSAGES                     ? "give fewer, or split them no further"
      : by == v1::UNIT_LABELS    ? "give fewer labels, or split it by windows or patches"
      : by == v1::UNIT_CELLS     ? "split it by windows or patches"
      : by == v1::UNIT_VARIABLES ? "split it by steps, or by labels that join variables"
      : by == v1::UNIT_STEPS     ? "split it by windows, or give a size"
      : by == v1::UNIT_WINDOWS   ? "give a larger size, or split it by variables or steps"
                                 : "give the patches a larger size";
  return Error(reason::kLimitExceeded, "splitting it by ",
               tables::EnumWord(*v1::Unit_descriptor(), by), " gives ", count,
               " features, above the limit of ", most, "; ", coarser, ". A stated max_rows, of ",
               RowsPerUnit(), " for each feature, lifts the limit to the server's --max-features");
}

absl::StatusOr<Segments> MakeSegments(const v1::Column& column, int most, v1::Split& split) {
  const Shape& shape = column.tensors().shape();
  if (split.has_labels() && split.by() == v1::UNIT_UNSPECIFIED) split.set_by(v1::UNIT_LABELS);
  if (split.has_labels() != (split.by() == v1::UNIT_LABELS))
    return Error(reason::kInvalidOption, "a split by labels needs labels, and no other takes them");
  ISHAP_RETURN_IF_ERROR(CheckNames(split.labels().names(), "label"));
  ISHAP_RETURN_IF_ERROR(CheckNames(split.variables(), "variable's name"));
  if (split.channel_axis() < 0 && split.channel_axis() >= -shape.size())
    split.set_channel_axis(shape.size() + split.channel_axis());
  Segments segments{.of_cell = std::vector<int>(tables::CellCount(shape))};
  ISHAP_ASSIGN(segments.grid, GridOf(column.tensors(), split));
  const Grid& grid = segments.grid;
  if (!split.variables().empty() &&
      (grid.is_image || grid.row_axis < 0 || split.variables_size() != grid.rows)) {
    return Error(reason::kInvalidOption, split.variables_size(),
                 " variables are named, which a window of the shape ", tables::SpellShape(shape),
                 " does not have; channel_axis says where they are");
  }
  if (split.by() == v1::UNIT_UNSPECIFIED) {
    const bool few = std::ssize(segments.of_cell) <= kMostCellsAlone && !split.has_size();
    split.set_by(few ? v1::UNIT_CELLS : grid.is_image ? v1::UNIT_PATCHES : v1::UNIT_WINDOWS);
  }
  const bool has_blocks = split.by() == v1::UNIT_STEPS || split.by() == v1::UNIT_WINDOWS ||
                          split.by() == v1::UNIT_PATCHES;
  if (split.has_size() && (split.size() < 1 || !has_blocks))
    return Error(reason::kInvalidOption,
                 "size must be at least 1, and is for steps, windows and patches");
  ISHAP_RETURN_IF_ERROR(
      split.by() == v1::UNIT_LABELS  ? ByLabels(shape, most, split.labels(), segments)
      : split.by() == v1::UNIT_CELLS ? ByCells(shape, most, split, segments)
                                     : ByBlocks(shape.size(), most, split, segments));
  split.clear_labels();
  return segments;
}

}  // namespace ishap::split
