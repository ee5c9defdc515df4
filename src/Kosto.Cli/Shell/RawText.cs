using System.Text.Unicode;

namespace Kosto.Cli.Shell;

/// <summary>
/// Refuses an argument or variable that was not UTF-8. .NET has by now replaced its bad bytes with U+FFFD, so a job
/// would silently get other text. Only Linux shows the original bytes, and so tells that from a U+FFFD that was meant.
/// </summary>
internal static class RawText
{
    public static void RequireUtf8Arguments(IEnumerable<string> texts)
    {
        if (texts.FirstOrDefault(text => text.Contains('\uFFFD')) is { } damaged && HasBadBytes("/proc/self/cmdline"))
        {
            throw Refusal($"The argument '{damaged}'");
        }
    }

    public static void RequireUtf8Variable(string name, string value)
    {
        if (value.Contains('\uFFFD') && HasBadBytes("/proc/self/environ"))
        {
            throw Refusal($"The variable {name}");
        }
    }

    private static bool HasBadBytes(string source) => File.Exists(source) && !Utf8.IsValid(File.ReadAllBytes(source));

    private static KostoException Refusal(string subject) =>
        UsageErrors.Usage($"{subject} is not UTF-8.", "Convert it, or pass binary data on stdin or in a file.");
}
