using System.Globalization;
using Kosto.Common.Text;
using Kosto.Market.Tests.Support;

namespace Kosto.Market.Tests.Dashboard;

/// <summary>The page in Chromium, over a real market.</summary>
public sealed class PageTests
{
    private const string Hostile = "<img src=x onerror=document.title='taken'><script>document.title='taken'</script>&amp;";

    [SkippableFact]
    public async Task Page_ARealJob_ClimbsAndIsThenPaid()
    {
        await using var browser = new Browser();
        await using var market = await TestMarket.StartAsync();
        await using var admin = await market.ServeDashboardAsync();
        await browser.OpenAsync(admin.Url);
        Assert.Equal("0 wei", await browser.TextAsync(".total"));

        // A job that ends by itself might be over before a busy machine has drawn it twice.
        var endless = await market.Client.SubmitAsync(Programs.Spin(long.MaxValue) with { Budget = new Units(100_000_000_000_000) });
        await browser.TextAsync($"{Row(endless, "running")} .attempt:not([data-units='0'])");
        Task<double> HeightAsync() => browser.EvaluateAsync<double>($"parseFloat(document.querySelector(\"{Row(endless, "running")} .fill\").getAttribute('width'))");
        var height = await HeightAsync();
        await market.UntilAsync(async () => await HeightAsync() > height);

        var job = await market.Client.SubmitAsync(Programs.Spin(100_000_000));
        Assert.Contains("busy", await browser.TextAsync($".queue li:has([title='{job}']) .reason"));
        var steps = await market.Client.CancelAsync(endless);
        Assert.Contains("Result ready", await browser.TextAsync(Row(job, "ready")));
        var bill = (await market.Client.CollectAsync(job, new JobOutput())).Bill;

        Assert.Equal("Paid", await browser.TextAsync($"{Row(job, "delivered")} .pill"));
        Assert.Equal(bill.Total, Parse(await browser.TextAsync($"{Row(job, "delivered")} .amount")));
        await market.UntilAsync(async () => await browser.TextAsync(".total") is var fee && !fee.StartsWith('−') && Parse(fee) == steps.Fee + bill.Fee);
        Assert.Equal(steps.Total + bill.Total, Parse(await browser.TextAsync(".channel .settled dd")));

        await browser.ClickAsync("nav a:nth-child(2)");
        await browser.TextAsync("[aria-label=Earned]");
        Assert.Equal(bill.Work + bill.Delivery, Parse(await browser.TextAsync($"{Row(job, "delivered")} .amount")));
        Assert.All(await browser.RequestsAsync(), url => Assert.Equal(admin.Url.Authority, url.Authority));
        Assert.Empty(await browser.ErrorsAsync());
    }

    [SkippableFact]
    public async Task Page_AHostileFailureAndALostServer_StaysTextFitsAndSaysSo()
    {
        await using var browser = new Browser();
        await using var market = await TestMarket.StartAsync();
        Uri url;
        await using (var admin = await market.ServeDashboardAsync())
        {
            await browser.OpenAsync(url = admin.Url);
            await market.RunAsync(Programs.Count("a b"));
            var job = await market.Client.SubmitAsync(Programs.Spin(long.MaxValue) with { Retries = 1 });
            await browser.TextAsync($"{Row(job, "running")} .attempt:not([data-units='0'])");
            await market.FailAsNodeAsync(job, 0, Hostile + new string('W', 150));

            Assert.Contains(Hostile, await browser.TextAsync($"{Row(job, "running")}:has-text('attempt 2 of 2') .failure"));
            await market.Client.CancelAsync(job);
            Assert.Equal(0, await browser.EvaluateAsync<int>("document.querySelectorAll('main img, main script').length"));
            Assert.Equal("SIMULATED · Kosto broker", await browser.EvaluateAsync<string>("document.title"));
            foreach (var (width, scheme) in ((int, string)[])[(1280, "light"), (375, "dark")])
            {
                await browser.ViewAsync(width, scheme);
                Assert.Empty(await browser.ViolationsAsync());
                Assert.InRange(await browser.EvaluateAsync<int>("document.documentElement.scrollWidth"), 0, width);
                Assert.Contains("SIMULATED TEE", await browser.EvaluateAsync<string>("scrollTo(0, 1e6), document.elementFromPoint(innerWidth / 2, 10).closest('p').innerText"));
            }

            Assert.Empty(await browser.ErrorsAsync());
        }

        Assert.Contains("does not answer", await browser.TextAsync("#lost p"));
        await using var again = await market.ServeDashboardAsync(port: url.Port);
        Assert.Equal("Live", await browser.TextAsync("[data-state=live]:has(#lost:empty) #liveness"));

        foreach (var amount in (UInt128[])[0, 999_999, 1_000_001, 99_999_999_999_999, 100_000_000_000_000, 9_007_199_254_740_993, UInt128.MaxValue])
        {
            var shown = await browser.EvaluateAsync<string>(
                string.Create(CultureInfo.InvariantCulture, $"import('/dashboard/format.js').then(format => format.moneyText('{amount}', '{Address.NativeCoin}'))"));
            Assert.Equal(AmountText.Format(new Amount(amount)), shown.Replace(",", ""));
        }
    }

    private static string Row(JobId job, string status) => $"[data-job='{job}'][data-status='{status}']";

    private static Amount Parse(string shown) => AmountText.Parse(shown.Replace(",", ""));
}
