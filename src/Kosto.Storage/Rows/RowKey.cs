using System.Buffers;
using System.Text;
using Kosto.Core.Text;

namespace Kosto.Storage.Rows;

/// <summary>What every back end can hold as a key, group or topic, and the order that they all sort keys in.</summary>
internal static class RowKey
{
    /// <summary>A key and a group together must fit PostgreSQL's index entry of about 2,700 bytes.</summary>
    public const int MaxBytes = 1024;

    public static IComparer<string> Order { get; } = Comparer<string>.Create(Compare);

    public static bool IsValid(string text)
    {
        if (text.Length > MaxBytes || text.Contains('\0'))
        {
            return false;
        }

        return Ascii.IsValid(text)
            || System.Text.Unicode.Utf8.FromUtf16(
                text, stackalloc byte[MaxBytes], out _, out _, replaceInvalidSequences: false) == OperationStatus.Done;
    }

    public static string Require(string text) => IsValid(text)
        ? text
        : throw new KostoException(
            KostoError.InvalidInput, $"'{Printable.Line(text, 60)}' cannot name a record.", $"Use at most {MaxBytes} bytes of Unicode text without a zero character.");

    /// <summary>The order of UTF-8 bytes, which differs from the ordinal one in putting surrogate pairs last.</summary>
    public static int Compare(string left, string right)
    {
        var common = left.AsSpan().CommonPrefixLength(right);
        return common == left.Length || common == right.Length
            ? left.Length - right.Length
            : Weight(left[common]) - Weight(right[common]);

        static int Weight(char unit) => char.IsSurrogate(unit) ? unit + 0x10000 : unit;
    }
}
