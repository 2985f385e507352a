# Reads rows of id, observed, expected; writes id, day and direction of each glrnb alarm from day 56 on.
# Arguments: the input, the output, and the alarm limit.
suppressMessages(library(surveillance))
paths <- commandArgs(trailingOnly = TRUE)
series <- read.csv(paths[1])
alarms <- data.frame(id = integer(), day = integer(), direction = character())
for (one in split(series, series$id)) {
  watched <- 57:nrow(one)
  for (direction in c("inc", "dec")) {
    control <- list(range = watched, mu0 = one$expected[watched], alpha = 0.2, c.ARL = as.numeric(paths[3]),
                    dir = direction)
    days <- watched[which(glrnb(sts(one$observed), control)@alarm == 1)] - 1
    if (length(days)) alarms <- rbind(alarms, data.frame(id = one$id[1], day = days, direction = direction))
  }
}
write.csv(alarms, paths[2], row.names = FALSE)
