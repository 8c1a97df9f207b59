#include "server/tables/digest.h"

#include <openssl/evp.h>
#include <openssl/sha.h>

#include <array>
#include <memory>
#include <numeric>

#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "server/tables/tensors.h"

namespace ishap::tables {
namespace {

using Hash = std::array<unsigned char, SHA256_DIGEST_LENGTH>;

template <typename Plain>
std::string_view BytesOf(std::span<const Plain> items) {
  return {reinterpret_cast<const char*>(items.data()), items.size_bytes()};
}

std::string Hexadecimal(const Hash& hash) {
  return absl::BytesToHexString({reinterpret_cast<const char*>(hash.data()), hash.size()});
}

// A context is kept, since making one takes longer than hashing a row.
class Hasher {
 public:
  Hasher() {
    if (context_ == nullptr || EVP_DigestInit_ex2(context_.get(), EVP_sha256(), nullptr) != 1)
      throw std::bad_alloc();
  }

  Hash Of(std::string_view bytes) {
    Hash hash{};
    if (EVP_DigestInit_ex2(context_.get(), nullptr, nullptr) != 1 ||
        EVP_DigestUpdate(context_.get(), bytes.data(), bytes.size()) != 1 ||
        EVP_DigestFinal_ex(context_.get(), hash.data(), nullptr) != 1)
      throw std::bad_alloc();
    return hash;
  }

  Hash OfRow(std::span<const v1::Column* const> columns, int row, double weight) {
    row_.clear();
    Append('w', weight);
    for (const v1::Column* column : columns) {
      if (column == nullptr) continue;
      if (!column->has_tensors()) {
        AppendValue(ValueAt(*column, row));
        continue;
      }
      for (const int32_t size : column->tensors().shape()) Append('s', size);
      const CellReader cells(column->tensors());
      const size_t count = CellsPerRow(*column);
      for (size_t k = 0; k < count; ++k) AppendValue(cells[row * count + k]);
    }
    return Of(row_);
  }

 private:
  template <typename Plain>
  void Append(char kind, const Plain& value) {
    (row_ += kind) += BytesOf<Plain>({&value, 1});
  }

  void AppendValue(const Value& value) {
    constexpr int64_t kExactInDouble = int64_t{1} << std::numeric_limits<double>::digits;
    const auto* integer = std::get_if<int64_t>(&value);
    if (const auto* text = std::get_if<std::string_view>(&value)) {
      AppendText(*text);
    } else if (const auto* large = std::get_if<uint64_t>(&value)) {
      Append('u', *large);
    } else if (integer != nullptr && (*integer > kExactInDouble || *integer < -kExactInDouble)) {
      Append('i', *integer);
    } else if (std::holds_alternative<std::monostate>(value)) {
      row_ += 'm';
    } else {
      Append('n', NumberOf(value));
    }
  }

  void AppendText(std::string_view text) {
    // A CSV file spells out what JSON has as a boolean.
    if (absl::EqualsIgnoreCase({text.data(), text.size()}, "true")) return Append('n', 1.0);
    if (absl::EqualsIgnoreCase({text.data(), text.size()}, "false")) return Append('n', 0.0);
    if (text.size() <= sizeof(Hash)) {
      Append('t', static_cast<uint8_t>(text.size()));
      row_ += text;
      return;
    }
    // A column holds a repeated text once, so a long one is hashed once.
    const auto [entry, is_new] = long_texts_.try_emplace(static_cast<const void*>(text.data()));
    if (is_new) entry->second = Of(text);
    Append('h', entry->second);
  }

  std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> context_{EVP_MD_CTX_new(),
                                                                   &EVP_MD_CTX_free};
  std::string row_;
  absl::flat_hash_map<const void*, Hash> long_texts_;
};

}  // namespace

std::string Digest(std::string_view bytes) { return Hexadecimal(Hasher().Of(bytes)); }

std::string DigestOfRow(std::span<const v1::Column* const> columns, int row) {
  return Hexadecimal(Hasher().OfRow(columns, row, 1));
}

Fingerprint FingerprintOf(std::span<const v1::Column* const> columns, int rows,
                          std::span<const double> weights) {
  Hasher hasher;
  std::vector<std::pair<Hash, int>> sorted;
  sorted.reserve(rows);
  for (int row = 0; row < rows; ++row)
    sorted.emplace_back(hasher.OfRow(columns, row, weights.empty() ? 1 : weights[row]), row);
  std::ranges::sort(sorted);

  Fingerprint fingerprint;
  std::vector<Hash> all;
  for (const v1::Column* column : columns) {
    if (column != nullptr) all.push_back(hasher.Of(column->name()));
  }
  for (const auto& [hash, row] : sorted) {
    all.push_back(hash);
    fingerprint.order.push_back(row);
  }
  fingerprint.digest = Hexadecimal(hasher.Of(BytesOf<Hash>(all)));
  return fingerprint;
}

}  // namespace ishap::tables
