using System.CommandLine;
using Kosto.BrokerApi.Messages;
using Kosto.Cli.Run;
using Kosto.Cli.Shell;
using Kosto.Client.Jobs;
using Kosto.Client.Market;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Storage;

namespace Kosto.Cli.Jobs;

/// <summary><c>kosto job</c>.</summary>
internal sealed class JobCommand(Terminal terminal)
{
    private const int MostListed = 1_000_000;

    private readonly Argument<string> _id = new("ID") { Description = "The job's id, or its first few digits." };
    private readonly Option<string> _broker =
        ParsedOptions.Text("--broker", "URL", "Where the job's broker or node is now. [default: where it was]");
    private readonly Option<bool> _json = Listing.JsonFlag();
    private readonly Option<string> _limit =
        ParsedOptions.Text("--limit", "N", "Only the newest N jobs. [default: all]");
    private readonly OutputOptions _output = new(terminal);
    private readonly ContinueFlags _continue = new();

    public static Command Create(Terminal terminal)
    {
        var job = new JobCommand(terminal);
        job._broker.Aliases.Add("--node");
        var list = new KostoCommand("list", "List this home folder's jobs, newest first.", "kosto job list --limit 10") { job._limit, job._json, job._broker };
        var show = new KostoCommand("show", "Show where a job and its money are: status, bill and timeline.", "kosto job show 3f2a9c") { job._id, job._json, job._broker };
        var get = new KostoCommand("get", "Wait for a job, pay for its delivery and print its output.", "kosto job get 3f2a9c --out results") { job._id, job._broker };
        var cancel = new KostoCommand("cancel", "Stop a job. Steps that are finished are still paid for.", "kosto job cancel 3f2a9c") { job._id, job._broker };
        var carryOn = new KostoCommand(
            "continue",
            "Carry a stopped job on from its checkpoint, and print its whole output.",
            "kosto job continue 3f2a9c --budget 1e13 --timeout 6h") { job._id, job._broker };
        job._output.AddTo(get);
        job._output.AddTo(carryOn);
        job._continue.AddTo(carryOn);
        job.Handle(carryOn, job.ContinueAsync);
        job.Handle(list, job.ListAsync);
        job.Handle(show, job.ShowAsync);
        job.Handle(get, job.GetAsync);
        job.Handle(cancel, job.CancelAsync);
        return new KostoCommand("job", "Look at, collect, cancel or continue jobs.", "kosto job list", "kosto job get 3f2a9c") { list, show, get, cancel, carryOn };
    }

    private void Handle(Command command, Func<ParseResult, KostoClient, CancellationToken, Task<int>> act) => command.SetAction(async (parsed, cancellation) =>
    {
        var options =
            new KostoClientOptions { Broker = parsed.GetValue(_broker) is { } url ? Profile.ParseUrl(url) : null };
        await using var market = await MarketAccess.OpenAsync(terminal, options, null, cancellation);
        return await act(parsed, market.Client, cancellation);
    });

    private async Task<int> ListAsync(ParseResult parsed, KostoClient client, CancellationToken cancellation)
    {
        var limit = parsed.ReadCount(_limit, 1, MostListed) ?? MostListed;
        var stored = await client.Session.Party.Store.ReadAsync(
            reader => reader.Scan(ClientTables.Jobs, limit: limit, descending: true), cancellation);
        var jobs = new List<JobSummary>();
        var silent = new HashSet<Uri>();
        foreach (var job in stored)
        {
            jobs.Add(
                await SummariseAsync(
                    client,
                    job,
                    job.Status == JobStatus.Failed || job.DeliverySecret is not null ? null : silent,
                    cancellation));
        }

        if (parsed.Has(_json))
        {
            Listing.Json(terminal, jobs);
        }
        else
        {
            var units = jobs.GroupBy(job => job.Token).ToDictionary(
                same => same.Key, same => AmountUnit.For(same.Key, same.Select(job => job.Paid)));
            Listing.Table(
                terminal,
                ["JOB", "CREATED", "STATUS", "UNITS", "PAID", "PROGRAM"],
                jobs.Select(job => new[] { job.Job.Short, Listing.Time(job.Created), job.Status, $"{job.Units}", units[job.Token].Format(job.Paid), job.Program }));
        }

        return 0;
    }

    private async Task<int> ShowAsync(ParseResult parsed, KostoClient client, CancellationToken cancellation)
    {
        var summary = await SummariseAsync(client, await FindAsync(parsed, client, cancellation), [], cancellation);
        if (parsed.Has(_json))
        {
            Listing.Json(terminal, summary);
        }
        else
        {
            summary.Print(terminal);
        }

        return 0;
    }

    private async Task<int> GetAsync(ParseResult parsed, KostoClient client, CancellationToken cancellation)
    {
        var job = await FindAsync(parsed, client, cancellation);
        var output = _output.ToOutput(parsed);
        if (job.ReturnsFiles != (output.Folder is not null))
        {
            terminal.Say("note", job.ReturnsFiles
                ? "The job was run with --out. Give --out here too to receive its files; a repeat pays nothing more."
                : "The job was run without --out, so its result holds no files.");
        }

        using var account = new MarketRun(terminal);
        account.Report(new JobProgress(JobStage.Attested) { Tee = job.Tee });
        return _output.Finish(parsed, await account.CollectAsync(client, job.Id, output, lasting: true, cancellation));
    }

    private async Task<int> CancelAsync(ParseResult parsed, KostoClient client, CancellationToken cancellation)
    {
        var job = await FindAsync(parsed, client, cancellation);
        var bill = await client.CancelAsync(job.Id, cancellation);
        terminal.Say("cancelled", $"job {job.Id.Short}");
        terminal.Say("paid", MarketRun.Describe(bill, job.Token));
        await MarketRun.SayLockedAsync(terminal, client, job.Id);
        if ((await FindAsync(parsed, client, cancellation)).HasStoppedEarly())
        {
            var id = job.Id.Short;
            terminal.Say(
                "kept", $"`kosto job get {id}` prints the output so far, and `kosto job continue {id}` carries on.");
        }

        return 0;
    }

    private async Task<int> ContinueAsync(ParseResult parsed, KostoClient client, CancellationToken cancellation)
    {
        _output.RefuseWithDetach(parsed, _continue.Detach);
        var stopped = await FindAsync(parsed, client, cancellation);
        var output = _output.ToOutput(parsed);
        output.CheckPlaces();
        using var account = new MarketRun(terminal);
        var job = await client.ContinueAsync(
            stopped.Id, _continue.Read(parsed, stopped.Token, output), account, cancellation);
        if (parsed.Has(_continue.Detach))
        {
            terminal.Out.WriteLine(job);
            return 0;
        }

        return _output.Finish(parsed, await account.CollectAsync(client, job, output, lasting: true, cancellation));
    }

    private Task<ClientJob> FindAsync(ParseResult parsed, KostoClient client, CancellationToken cancellation)
    {
        static IEnumerable<JobId> Ids(IReader reader)
        {
            foreach (var job in reader.Scan(ClientTables.Jobs))
            {
                yield return job.Id;
            }
        }

        return client.Session.Party.Store.ReadAsync(
            reader => ClientTables.Job(reader, IdPrefix.Find(parsed.GetRequiredValue(_id), Ids(reader), "job")),
            cancellation);
    }

    /// <param name="client">The client.</param>
    /// <param name="job">The stored job.</param>
    /// <param name="silent">Brokers that have not answered and are not asked again, or null to ask none.</param>
    /// <param name="cancellation">Stops the asking.</param>
    private async Task<JobSummary> SummariseAsync(
        KostoClient client, ClientJob job, HashSet<Uri>? silent, CancellationToken cancellation)
    {
        JobView? view = null;
        if (silent?.Contains(job.BrokerUrl) == false)
        {
            try
            {
                var (link, _) = await client.FindAsync(job.Id, cancellation);
                view = await link.Api.GetJobAsync(job.Id, -1, cancellation);
                job = await link.ApplyViewAsync(job.Id, view, cancellation);
                view = await ResealIfAskedAsync(link, job, view, cancellation);
                await link.PushAsync(job.Terms.Channel, cancellation);
            }
            catch (KostoException error) when (error.Error == KostoError.NotFound)
            {
                // The broker has forgotten a job that ended long ago, or never had it.
            }
            catch (KostoException error)
            {
                silent.Add(job.BrokerUrl);
                terminal.Say("warning", $"{error.Message} This is what was last known.");
            }
        }

        return JobSummary.Of(
            job,
            await client.Session.Party.Store.ReadAsync(reader => LockedMoney.OfJob(reader, job), cancellation),
            view);
    }

    /// <summary>
    /// A look never ends a job. If the policy refuses the new enclave, the old one may yet come back.
    /// </summary>
    private async Task<JobView> ResealIfAskedAsync(
        BrokerLink link, ClientJob job, JobView view, CancellationToken cancellation)
    {
        var resealing = await KeySealer.ResealIfAskedAsync(link, job, view, cancellation);
        if (resealing.Refusal is { } refusal)
        {
            terminal.Say("warning", $"The keys of job {job.Id.Short} cannot be sealed again. {refusal.Message}");
            terminal.Say("hint", $"Free its locks with `kosto job cancel {job.Id.Short}`.");
        }

        return resealing.View;
    }
}
