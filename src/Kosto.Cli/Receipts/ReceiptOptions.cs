using System.CommandLine;
using Kosto.Cli.Shell;
using Kosto.Client.Local;
using Kosto.Core.Receipts;

namespace Kosto.Cli.Receipts;

/// <summary>The options that save a job's receipt for a third party.</summary>
internal sealed class ReceiptOptions
{
    /// <summary>
    /// Whoever has a digest can test guesses against it, so the parts where passwords usually go are left out.
    /// </summary>
    private const string DefaultParts = "program,stdin,exit-code,stdout";

    public Option<string> File { get; } = ParsedOptions.Text(
        "--receipt", "FILE", "Save the enclave's receipt, which anyone can check with `kosto receipt verify`.");

    public Option<string> Disclose { get; } =
        ParsedOptions.Text(
            "--disclose",
            "PARTS",
            $"Whose SHA-256 the receipt shows: all, none, or some of {DisclosedParts.Choices}. [default: {DefaultParts}]");

    public void Check(ParseResult parsed)
    {
        if (parsed.Has(Disclose) && !parsed.Has(File))
        {
            throw UsageErrors.Usage(
                "--disclose says what a receipt shows, and no receipt is asked for.", "Add --receipt FILE.");
        }

        _ = Parts(parsed);
    }

    public void RefuseWith(ParseResult parsed, Option other, string hint)
    {
        if (parsed.Has(File) && parsed.Has(other))
        {
            throw UsageErrors.Usage($"There is no receipt to save with {other.Name}.", hint);
        }
    }

    public void Write(ParseResult parsed, JobResult result, Terminal terminal)
    {
        if (parsed.GetValue(File) is { } path && result.Disclose?.Invoke(Parts(parsed)) is { } receipt)
        {
            HostFiles.Writing(path, () => System.IO.File.WriteAllText(path, receipt.ToJson()));
            terminal.Say(
                "receipt",
                $"{path} discloses {string.Join(", ", receipt.Disclosures.Select(each => DisclosedParts.NameOf(each.Part)).DefaultIfEmpty("no part of the job"))}");
        }
    }

    private JobPart[] Parts(ParseResult parsed) => DisclosedParts.Parse(parsed.GetValue(Disclose) ?? DefaultParts);
}
