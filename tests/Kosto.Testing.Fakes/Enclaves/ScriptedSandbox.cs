using Kosto.Core.Receipts;
using Kosto.Enclave.Guests;

namespace Kosto.Testing.Fakes.Enclaves;

/// <param name="Units">The work that the guest would do with no budget.</param>
/// <param name="Result">The result's plaintext.</param>
/// <param name="Dies">The runner fails after that work, and leaves no result.</param>
internal sealed record GuestScript(long Units, byte[] Result, Outcome Outcome = Outcome.Exited, bool Dies = false);

/// <summary>A sandbox whose guest does what a script says, given the program and the input in plaintext.</summary>
/// <param name="script">Plays the guest.</param>
/// <param name="reports">About how many of the finished steps are reported, as if the rest were coalesced. The last always is.</param>
internal sealed class ScriptedSandbox(Func<byte[], byte[], GuestScript> script, int reports = 4) : ISandbox
{
    public int Tariff { get; init; } = Sandbox.Metering.Tariff.Version;

    public GuestEnding Run(GuestJob job)
    {
        var input = new MemoryStream();
        job.Input.CopyTo(input);
        var guest = script(job.Module, input.ToArray());
        var units = new Units(Math.Min(guest.Units, job.Terms.Budget.Count));
        var finished = job.Steps.Count(step => step <= units);
        foreach (var step in Enumerable.Range(1, reports).Select(report => (finished * report / reports) - 1).Where(step => step >= 0).Distinct())
        {
            job.OnStep(step);
        }

        var digests = new Hash[PartDigests.Count];
        (digests[(int)JobPart.Program], digests[(int)JobPart.Stdout]) = (Hash.Of(job.Module), Hash.Of(guest.Result));
        digests[(int)JobPart.ExitCode] = PartDigests.OfExitCode(0);
        return guest.Dies
            ? throw new InvalidOperationException("The script kills the runner.")
            : new GuestEnding(guest.Units > units.Count ? Outcome.OutOfBudget : guest.Outcome, units, archive =>
            {
                archive.Write(guest.Result);
                return new PartDigests(digests, ExitCode: 0);
            });
    }
}
