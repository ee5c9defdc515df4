using Kosto.Client.Jobs;
using Kosto.Market.Tests.Support;

namespace Kosto.Market.Tests.Hardware;

/// <summary>
/// A runner shares compiled code only among jobs with one program key, so the key decides who shares.
/// </summary>
public sealed class ProgramKeyTests
{
    [Fact]
    public void Seal_ProgramLoadedAgain_HasTheSameKeyOnlyUnderTheSameWallet()
    {
        var wallet = Entropy.System.NewSecret();
        static Secret KeyOf(JobRequest request, Secret walletKey)
        {
            using var package = Package.Seal(request, walletKey, scratchFolder: "", Entropy.System, default);
            return package.Keys.Program;
        }

        var key = KeyOf(Programs.Spin(1), wallet);

        Assert.Equal(key, KeyOf(Programs.Spin(1), wallet));
        Assert.NotEqual(key, KeyOf(Programs.Spin(2), wallet));
        Assert.NotEqual(key, KeyOf(Programs.Spin(1), Entropy.System.NewSecret()));
    }
}
