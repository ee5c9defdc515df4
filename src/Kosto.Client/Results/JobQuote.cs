using Kosto.Client.Jobs;

namespace Kosto;

/// <summary>What a job would be submitted for now. The offers behind it are the broker's word.</summary>
public sealed class JobQuote
{
    private readonly Plan _plan;

    internal JobQuote(Plan plan) => _plan = plan;

    /// <summary>The most that it could cost: every attempt's work at the ceiling, and one delivery.</summary>
    public Amount MaxCost => _plan.Quote.Most;

    /// <summary>The request's budget, or less if that was the default and its price buys less.</summary>
    public Units Budget => _plan.Quote.Budget;

    /// <summary>One, and the retries that the price and the deposit leave room for.</summary>
    public int Attempts => _plan.Quote.Attempts;

    /// <summary>The kind of enclave that would get its keys. A simulated one protects nothing.</summary>
    public TeeKind Tee => _plan.Managers[0].Kind;

    /// <summary>The accounts of the listed nodes that would take it within that price.</summary>
    public IReadOnlyList<string> Nodes => [.. _plan.Quote.Offers.Select(listed => $"{listed.Node}")];
}
