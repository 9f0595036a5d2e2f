// Shows the gate's latest notice. Names and reasons only ever reach the page as text.
$(function () {
    var TITLES = {
        refused: "seqguard stopped this print",
        unsafe: "seqguard would stop this job",
        warning: "This print may not be safe",
        substituted: "seqguard prints the mended copy",
        paused: "seqguard paused this print",
        next_plate: "The next plate is ready",
        override: "seqguard stands aside once",
        by_height: "This job can be printed by height",
        arranged: "seqguard has looked at this model"
    };

    function SeqGuardViewModel() {
        var self = this;
        var popup = null;

        function command(name, data) {
            return OctoPrint.simpleApiCommand("seqguard", name, data).fail(function (response) {
                var why = (response.responseJSON || {}).error || "OctoPrint does not answer.";
                new PNotify({title: "seqguard", text: _.escape(why), type: "error"});
            });
        }

        function button(label, name, data) {
            var element = $("<button class='btn'>").text(label).addClass("seqguard-" + name).css("margin", "4px 4px 0 0");
            return element.on("click", function () {
                command(name, data);
            });
        }

        function content(notice) {
            var outputs = notice.outputs || [];
            var body = $("<div class='seqguard-notice'>").css("overflow-wrap", "anywhere");
            var lines = [notice.reason, notice.mend_error && "No mended copy: " + notice.mend_error];
            lines = lines.concat(notice.mend_notes || []);
            if (outputs.length) {
                lines.push(({arranged: "Plates: ", by_height: "The copy: "}[notice.kind] || "Mended: ") + outputs.join(", "));
            } else if (notice.mending) {
                lines.push("A mended copy is being worked out.");
            }
            body.append($("<p>").append($("<strong>").text(notice.file)));
            lines.filter(Boolean).forEach(function (line) {
                body.append($("<p>").text(line));
            });
            if (/^\/downloads\//.test(notice.page_url)) {
                var link = $("<a>").text("Download a picture").attr("href", BASEURL + notice.page_url.slice(1));
                body.append($("<p>").append(link));
            }
            if (notice.kind === "refused" || notice.kind === "unsafe") {
                if (outputs.length || notice.mending) {
                    var label = "Print the mended copy" + (outputs.length > 1 ? " (plate 1)" : "");
                    body.append(button(label, "print_mended", {file: notice.file}).addClass("btn-primary"));
                }
                body.append(button("Skip the check once", "override", {file: notice.file}));
            }
            if (notice.too_big) {
                body.append(button("Split it", "split", {file: notice.file}).addClass("btn-primary"));
            }
            if (notice.kind === "paused") {
                body.append(button("Skip the check once", "override", {file: notice.file}));
            } else if (notice.kind === "next_plate") {
                body.append(button("Yes, print it", "print_mended", {file: notice.file}).addClass("btn-primary"));
            }
            return body.append(button(notice.kind === "refused" ? "Cancel" : "Close", "dismiss"));
        }

        // One popup is reused: a new one would be stacked below the old while that fades.
        function show(notice) {
            if (!notice) {
                if (popup) popup.remove();
                popup = null;
                return;
            }
            var options = {
                title: TITLES[notice.kind],
                text: " ",
                type: {refused: "error", paused: "error", arranged: "info", by_height: "info", next_plate: "info"}[notice.kind] || "notice",
                hide: false,
                width: "380px",
                buttons: {closer: false, sticker: false}
            };
            popup = popup ? popup.update(options) : new PNotify(options);
            popup.get().find(".ui-pnotify-text").empty().append(content(notice));
            PNotify.positionAll();
        }

        self.pageUrl = ko.observable();
        self.pageProblem = ko.observable();

        // Each address holds a ticket that works once.
        function pageAddress() {
            return OctoPrint.simpleApiCommand("seqguard", "page").then(function (page) {
                return "http://" + location.hostname + ":" + page.port + "/#ticket=" + page.ticket;
            });
        }

        self.onAfterTabChange = function (current) {
            if (current !== "#tab_plugin_seqguard") return self.pageUrl(null);
            self.pageProblem(null);
            // A page that came by HTTPS may not frame one that does not.
            pageAddress().then(location.protocol === "http:" ? self.pageUrl : _.noop, function (response) {
                self.pageProblem((response.responseJSON || {}).error || "OctoPrint does not answer.");
            });
        };

        self.openPage = function () {
            var opened = window.open();
            pageAddress().then(function (address) {
                opened.location = address;
            });
        };

        self.confirmBed = function () {
            command("bed_clear").done(function () {
                new PNotify({title: "seqguard", text: "The next queued job may start.", type: "success"});
            });
        };

        self.onDataUpdaterPluginMessage = function (plugin, data) {
            if (plugin === "seqguard") show(data.notice);
        };

        // A job sent from a slicer is refused while no page is open.
        self.onUserLoggedIn = self.onDataUpdaterReconnect = function () {
            OctoPrint.simpleApiGet("seqguard").done(function (status) {
                show(status.notice);
            });
        };
    }

    OCTOPRINT_VIEWMODELS.push({construct: SeqGuardViewModel, elements: ["#sidebar_plugin_seqguard", "#tab_plugin_seqguard"]});
});
