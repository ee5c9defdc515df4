using Kosto.Attestation.Certificates;
using Kosto.Cli.Shell;
using Kosto.Client.Checkpoints;
using Kosto.Client.Jobs;
using Kosto.Common.Text;
using Kosto.Core.Jobs;

namespace Kosto.Cli.Run;

/// <summary>What <c>run --dry-run</c> prints.</summary>
internal static class DryRun
{
    public static void Show(Terminal terminal, JobRequest request, Plan plan)
    {
        var quote = plan.Quote;
        var token = plan.Market.Token;
        var tee = plan.Managers[0].Kind;
        var unit = AmountUnit.For(token, quote.Offers.Select(listed => listed.Offer.Price).Append(quote.Most));
        Listing.Table(
            terminal,
            ["NODE", "TEE", "PRICE PER 1e9 UNITS", "FREE SLOTS", "DELIVERED", "FAILED"],
            quote.Offers.Select(listed => new[] { $"{listed.Node}", Names.Of(listed.Tee), unit.Format(listed.Offer.Price), $"{listed.FreeSlots} of {listed.Offer.Slots}", $"{listed.Delivered}", $"{listed.Failed}" }));
        terminal.Out.WriteLine();
        Listing.Fields(
            terminal,
            ("enclave", tee == TeeKind.Simulated ? MarketRun.SimulatedWarning : Names.Of(tee)),
            ("budget", $"{quote.Budget} units"),
            ("checkpoints", CheckpointChoice.Warning(request, plan) ?? Describe(CheckpointChoice.TermsFor(request, plan))),
            ("broker's fee", $"{plan.Market.FeePpm / 10_000m}%"),
            ("most it can cost", $"{unit.Format(quote.Most)}{(quote.Attempts > 1 ? $", over {quote.Attempts} attempts" : "")}"));
        terminal.Say("dry run", "Nothing was locked or paid. --local shows how many units the job takes.");
    }

    private static string Describe(CheckpointTerms? checkpoints) => checkpoints switch
    {
        null => "none",
        _ when checkpoints.HasWindow() => $"every {checkpoints.Spacing} units or more",
        _ => "only if the budget runs out",
    };
}
