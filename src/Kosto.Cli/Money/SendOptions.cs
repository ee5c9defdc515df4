using System.CommandLine;
using Kosto.Cli.Shell;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Payments.Chain.Sending;

namespace Kosto.Cli.Money;

/// <summary>
/// The options of every command that sends transactions. Each overrides the profile's key of the same name.
/// </summary>
internal sealed class SendOptions
{
    private readonly Option<string> _maxGasPrice = ParsedOptions.Text(
        "--max-gas-price", "AMOUNT", "The most to offer for a unit of gas. [default: 500gwei on most chains]");
    private readonly Option<string> _maxFee = ParsedOptions.Text(
        "--max-tx-fee", "AMOUNT", "The most to offer for all the gas of one transaction. [default: 1eth]");
    private readonly Option<string> _maxBytes = ParsedOptions.Text(
        "--max-tx-bytes", "N", "The largest transaction that the chain takes. [default: by the chain's id]");
    private readonly Option<string> _family = ParsedOptions.Text(
        "--chain-family", "NAME", "ethereum, op-stack or arbitrum, for the fees on data. [default: found out]");

    public void AddTo(Command command) =>
        Array.ForEach<Option>([_maxGasPrice, _maxFee, _maxBytes, _family], command.Add);

    public SendSettings Read(ParseResult parsed, SendSettings? earlier) => new()
    {
        Family = parsed.Read(_family, SendSettings.ParseFamily) ?? earlier?.Family,
        MaxTransactionBytes =
            parsed.ReadCount(_maxBytes, SendSettings.LeastTransactionBytes, SendSettings.MostTransactionBytes)
            ?? earlier?.MaxTransactionBytes,
        MaxGasPrice = parsed.Read(_maxGasPrice, ParseCeiling) ?? earlier?.MaxGasPrice,
        MaxTransactionFee = parsed.Read(_maxFee, ParseCeiling) ?? earlier?.MaxTransactionFee,
    };

    public Profile Apply(ParseResult parsed, Profile profile)
    {
        var settings = Read(parsed, profile.Sending());
        return profile with { ChainFamily = settings.Family, MaxTxBytes = settings.MaxTransactionBytes, MaxGasPrice = settings.MaxGasPrice, MaxTxFee = settings.MaxTransactionFee };
    }

    private static Amount ParseCeiling(string text) => SendSettings.RequireCeiling(AmountText.Parse(text));
}
