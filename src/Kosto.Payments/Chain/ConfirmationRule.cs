using System.Globalization;
using System.Text.Json;
using System.Text.Json.Serialization;
using Kosto.Common.Text;
using Kosto.Core.Text;

namespace Kosto.Payments.Chain;

internal enum ConfirmationKind
{
    /// <summary>So many blocks lie on the block.</summary>
    Depth,

    /// <summary>The block is so many seconds old.</summary>
    Age,

    /// <summary>The endpoint's <c>safe</c> tag has reached the block.</summary>
    Safe,

    /// <summary>The endpoint's <c>finalized</c> tag has reached the block.</summary>
    Finalized,
}

/// <summary>When a block is believed.</summary>
/// <param name="Kind">What is waited for.</param>
/// <param name="Count">Blocks for a depth, and seconds for an age.</param>
[JsonConverter(typeof(Converter))]
internal readonly record struct ConfirmationRule(ConfirmationKind Kind, int Count = 0)
{
    public const int MaxDepth = 100;

    /// <summary>Half of the margin, which must also cover getting a transaction mined.</summary>
    public const int MaxAgeSeconds = 15 * 60;

    private const string Hint = "Give a number of blocks up to 100, a time from 1s to 15m, safe or finalized.";

    public static ConfirmationRule Safe => new(ConfirmationKind.Safe);

    public static ConfirmationRule Finalized => new(ConfirmationKind.Finalized);

    public static implicit operator ConfirmationRule(int depth) => depth is >= 0 and <= MaxDepth
        ? new ConfirmationRule(ConfirmationKind.Depth, depth)
        : throw new KostoException(
            KostoError.InvalidInput, $"A depth of {depth} confirmations is not from 0 to {MaxDepth}.", Hint);

    public static ConfirmationRule OfSeconds(int seconds) => new(ConfirmationKind.Age, seconds);

    public static ConfirmationRule Parse(string text)
    {
        var typed = text.Trim().ToLowerInvariant();
        if (typed is "safe" or "finalized")
        {
            return typed == "safe" ? Safe : Finalized;
        }

        if (typed is not [>= '0' and <= '9', ..])
        {
            throw NotARule(text);
        }

        if (!char.IsAsciiLetter(typed[^1]))
        {
            return QuantityText.ParseCount(typed);
        }

        var seconds = Math.Ceiling(QuantityText.ParseTime(typed).TotalSeconds);
        return seconds is >= 1 and <= MaxAgeSeconds ? OfSeconds((int)seconds) : throw NotARule(text);
    }

    /// <summary>What is waited for, to follow "waiting for" in a message.</summary>
    public string Describe() => Kind switch
    {
        ConfirmationKind.Depth => $"{Count} confirmations",
        ConfirmationKind.Age => $"a block's age of {Count} s",
        _ => $"the chain's {this} tag",
    };

    /// <summary>As <see cref="Parse"/> reads it.</summary>
    public override string ToString() => Kind switch
    {
        ConfirmationKind.Depth => Count.ToString(CultureInfo.InvariantCulture),
        ConfirmationKind.Age => string.Create(CultureInfo.InvariantCulture, $"{Count}s"),
        ConfirmationKind.Safe => "safe",
        _ => "finalized",
    };

    private static KostoException NotARule(string text) =>
        new(KostoError.InvalidInput, $"'{Printable.Line(text, 40)}' is not a rule for confirmation.", Hint);

    /// <summary>A depth stays a number, which is all that release 0.1.0 reads.</summary>
    internal sealed class Converter : JsonConverter<ConfirmationRule>
    {
        public override ConfirmationRule Read(
            ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options) =>
            reader.TokenType == JsonTokenType.Number ? reader.GetInt32() : Parse(reader.GetString() ?? "");

        public override void Write(Utf8JsonWriter writer, ConfirmationRule value, JsonSerializerOptions options)
        {
            if (value.Kind == ConfirmationKind.Depth)
            {
                writer.WriteNumberValue(value.Count);
            }
            else
            {
                writer.WriteStringValue(value.ToString());
            }
        }
    }
}
