namespace Kosto.Payments.Watching;

/// <summary>What gas costs, and what the account has to pay for it.</summary>
/// <param name="GasPrice">The base fee, the usual tip, and on a rollup a share of the data fee.</param>
/// <param name="Balance">The account's native coin.</param>
internal sealed record GasFunds(Amount GasPrice, Amount Balance);

/// <summary>What the last poll of the chain found, besides what it stored.</summary>
/// <param name="Funds">Null while the store is catching up, so that nothing may be decided from it.</param>
/// <param name="Problem">What the store has yet to read before work is taken, or null.</param>
/// <param name="ReadAt">The poll's <see cref="TimeProvider.GetTimestamp"/>.</param>
/// <param name="IsFresh">The poll was made in this round.</param>
internal sealed record ChainReading(GasFunds? Funds, string? Problem, long ReadAt, bool IsFresh);
