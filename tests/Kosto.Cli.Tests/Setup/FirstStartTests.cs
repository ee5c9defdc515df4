using System.Text.Json;
using System.Text.RegularExpressions;
using Kosto.Cli.Setup;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.DevChain.Rpc;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Signing;
using Kosto.Testing.Fakes.Chains;

namespace Kosto.Cli.Tests.Setup;

/// <summary>A chain that is not a development one, and a home folder without a profile.</summary>
/// <remarks>They run beside no others, because every test would see the password's variable.</remarks>
[Collection(nameof(FirstStartTests))]
[CollectionDefinition(nameof(FirstStartTests), DisableParallelization = true)]
public sealed class FirstStartTests : IDisposable
{
    private readonly CliRig _cli = new();

    public FirstStartTests() => Environment.SetEnvironmentVariable(HomeWallets.PasswordVariable, "a password");

    public void Dispose()
    {
        Environment.SetEnvironmentVariable(HomeWallets.PasswordVariable, null);
        _cli.Dispose();
    }

    [SkippableFact]
    public async Task SetupBroker_Unfunded_SaysWhatToSendWhichBalanceAndDoctorThenSee()
    {
        await using var anvil = await Anvil.StartAsync("--chain-id", "424242");
        string[] setup = ["setup", "broker", "--rpc", $"{anvil.Url}", "--deploy", "--wait", "0", "--confirmations", "0"];

        var simulated = await _cli.RunAsync(setup);
        var unfunded = await _cli.RunAsync([.. setup, "--allow-simulated"]);
        var asked = Regex.Match(unfunded.Text, @"\Asend (.+) to (\w+) on chain 424242");
        var (amount, account) = (AmountText.Parse(asked.Groups[1].Value), AddressText.Parse(asked.Groups[2].Value));
        var poor = await _cli.RunAsync("doctor", "--tee", "simulated", "--rpc", $"{anvil.Url}");
        await anvil.Rpc.SetBalanceAsync(account, amount, CancellationToken.None);
        var balance = await _cli.RunAsync("wallet", "balance", "--rpc", $"{anvil.Url}", "--json");
        var funded = await _cli.RunAsync([.. setup, "--allow-simulated"]);

        Assert.Equal((125, "", 125, 1), (simulated.Code, simulated.Text, unfunded.Code, poor.Code));
        Assert.Matches(@"ok +chain +The endpoint serves chain 424242[\s\S]+failed +gas", poor.Text);
        Assert.Equal($"{amount}", JsonElement.Parse(balance.Stdout).GetProperty("balance").GetString());
        Assert.Matches("next: +kosto broker serve --allow-simulated", funded.Text);

        // Without its profile, the set-up is as one that was killed just after deploying.
        File.Delete(_cli["home/broker.json"]);
        Assert.Equal(funded.Text, (await _cli.RunAsync([.. setup, "--allow-simulated"])).Text);
        Assert.Equal(1, await new EthereumNode(anvil.Rpc).NonceAsync(account));
        Assert.Contains("already has a broker", (await _cli.RunAsync([.. setup, "--allow-simulated", "--wallet", "other"])).Stderr);
        Assert.Contains("in 1 transaction(s)", (await _cli.RunAsync("statement")).Text);
    }

    [Theory]
    [InlineData(0UL, 0UL)]
    [InlineData(2_600UL, 2_600UL)]
    [InlineData(2_601UL, 2_700UL)]
    public void ToSend_OfGasMoney_IsRoundedUpToTwoDigits(ulong gas, ulong expected) =>
        Assert.Equal(new Amount(expected + 4), new FundingNeed(Address.NativeCoin, new Amount(5), new Amount(gas)).ToSend(balance: new Amount(1)));
}
