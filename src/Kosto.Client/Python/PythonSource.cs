using System.Text;
using System.Text.RegularExpressions;
using System.Text.Unicode;
using Kosto.Common.Text;
using Kosto.Core.Text;

namespace Kosto.Client.Python;

/// <summary>Makes Python's source readable by CPython, which takes no UTF-16, however an editor saved it.</summary>
internal static partial class PythonSource
{
    /// <summary>Refuses a script that is not text, before a job is paid for only to say so.</summary>
    public static byte[] OfScript(byte[] bytes, string path)
    {
        var isPlain = Utf8.IsValid(bytes) || Declaration().IsMatch(Encoding.Latin1.GetString(bytes));
        return isPlain && !IsMarked(bytes) ? bytes : ToUtf8(bytes, path);
    }

    /// <summary>A module may never be imported, so one that is not text is left for Python to complain about.</summary>
    public static byte[] OfModule(byte[] bytes)
    {
        try
        {
            return IsMarked(bytes) ? ToUtf8(bytes, "the module") : bytes;
        }
        catch (KostoException)
        {
            return bytes;
        }
    }

    /// <summary>
    /// Whether it starts with a byte-order mark, or with the zero byte that shows UTF-16 without one.
    /// </summary>
    private static bool IsMarked(ReadOnlySpan<byte> bytes) =>
        bytes is [0xEF, 0xBB, 0xBF, ..] or [0xFF, 0xFE, ..] or [0xFE, 0xFF, ..] or [0, ..] or [_, 0, ..];

    /// <summary>A declaration of the encoding that the file once had would now be false, so it is corrected.</summary>
    private static byte[] ToUtf8(byte[] bytes, string path)
    {
        var text = TextDecoder.Decode(bytes, Printable.Line(path));
        return Encoding.UTF8.GetBytes(Declaration().Replace(text, "${before}utf-8"));
    }

    /// <summary>A comment on the first or second line that names the file's encoding (PEP 263).</summary>
    [GeneratedRegex(@"\A(?<before>(?:[^\n]*\n)??[ \t\f]*#[^\n]*?coding[:=][ \t]*)[-\w.]+")]
    private static partial Regex Declaration();
}
